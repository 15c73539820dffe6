"""Runs a kernel on arrays of any shape, layout and type."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._native import Kernel

Array = NDArray[Any]
Casting = Literal["no", "equiv", "safe", "same_kind", "unsafe"]

CHUNK_ROWS = 1 << 16
"""How many rows are converted at a time."""
LARGEST_EXACT_INTEGER = 2**53


def as_array(name: str, value: Any) -> Array:
    """`value` as real numbers, with NaN for what is missing. It is not copied if it need not be."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    array = np.asarray(value)
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind == "c":
        raise TypeError(f"`{name}` holds complex numbers, which exprc does not support")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` holds {array.dtype}, not numbers")
    if array.dtype.kind in "iu" and array.itemsize == 8 and array.size > 0:
        if max(int(array.max()), -int(array.min())) > LARGEST_EXACT_INTEGER:
            raise ValueError(f"`{name}` holds integers beyond 2**53; convert it to float to round them")
    return array


def _from_objects(name: str, array: Array) -> Array:
    def number(item: Any) -> float:
        if item is None or type(item).__name__ == "NAType":
            return np.nan
        if isinstance(item, str | bytes | complex) or not hasattr(item, "__float__"):
            raise TypeError(f"`{name}` holds {type(item).__name__}, not real numbers")
        return float(item)

    return np.fromiter(map(number, array.flat), np.float64, array.size).reshape(array.shape)


def result_types(kernel: Kernel, types: Sequence[Any]) -> list[Any]:
    """Tests are boolean. Numbers are doubles, unless every array of numbers is single."""
    numbers = [dtype for dtype in types if dtype != np.bool_]
    number = np.float32 if numbers and all(dtype == np.float32 for dtype in numbers) else np.float64
    return [np.bool_ if is_test else number for is_test in kernel.tests]


def run(
    kernel: Kernel,
    columns: Sequence[Array],
    scalars: Sequence[float],
    out: Sequence[Array] | None,
    casting: Casting,
) -> Sequence[Any]:
    """Each of the kernel's outputs."""
    types = result_types(kernel, [column.dtype for column in columns])
    for target, dtype in zip(out or (), types, strict=False):
        if not np.can_cast(dtype, target.dtype, casting):
            raise TypeError(
                f"cannot cast {np.dtype(dtype)} to the {target.dtype} of `out` with casting={casting!r}"
            )
    if kernel.spans_rows or not columns:
        return _deliver(_run_whole(kernel, columns, scalars), types, out)
    if out is not None or all(dtype is np.float64 for dtype in types):
        if (direct := kernel.map(columns, scalars, out)) is not None:
            return direct
    if out is None:
        shape = np.broadcast_shapes(*(column.shape for column in columns))
        order: Literal["C", "F"] = "F" if all(np.isfortran(column) for column in columns) else "C"
        out = [np.empty(shape, dtype, order) for dtype in types]
    _run_in_chunks(kernel, columns, scalars, out)
    return out


def _run_whole(kernel: Kernel, columns: Sequence[Array], scalars: Sequence[float]) -> Sequence[Any]:
    """A formula with reductions needs all its rows at once."""
    whole = [np.require(column, np.float64, ["C", "A"]) for column in np.broadcast_arrays(*columns)]
    if kernel.is_summary or not columns:
        return kernel.reduce(whole, scalars)
    results = kernel.map(whole, scalars, None)
    assert results is not None
    return results


def _deliver(results: Sequence[Any], types: Sequence[Any], out: Sequence[Array] | None) -> Sequence[Any]:
    if out is None:
        return [np.asarray(result, dtype)[()] for result, dtype in zip(results, types, strict=True)]
    for target, result in zip(out, results, strict=True):
        np.copyto(target, result, casting="unsafe")
    return out


def _run_in_chunks(
    kernel: Kernel, columns: Sequence[Array], scalars: Sequence[float], out: Sequence[Array]
) -> None:
    """NumPy's iterator broadcasts and converts, and copies an output that overlaps awkwardly."""
    usage: list[Any] = [["readonly"]] * len(columns) + [["writeonly", "no_broadcast"]] * len(out)
    iterate: Any = np.nditer  # Its stubs lack the flag "contig".
    with iterate(
        [*columns, *out],
        flags=["external_loop", "buffered", "zerosize_ok", "copy_if_overlap"],
        op_flags=[[*flags, "contig", "aligned", "overlap_assume_elementwise"] for flags in usage],
        op_dtypes=[np.float64] * len(usage),
        casting="unsafe",
        buffersize=CHUNK_ROWS,
    ) as chunks:
        for chunk in chunks:
            inputs, outputs = chunk[: len(columns)], chunk[len(columns) :]
            if kernel.map(inputs, scalars, outputs) is None:
                # An output is one of the inputs.
                _deliver(_run_whole(kernel, inputs, scalars), (), outputs)
