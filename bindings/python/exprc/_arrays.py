"""Turns arguments into arrays, and chooses the types of results."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._native import Kernel

Array = NDArray[Any]
Casting = Literal["no", "equiv", "safe", "same_kind", "unsafe"]

LARGEST_EXACT_INTEGER = 2**53


def as_array(name: str, value: Any) -> Array:
    """`value` as real numbers, with NaN for what is missing. It is not copied if it need not be."""
    refuse_table(name, value)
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
    return array.astype(np.float64) if array.itemsize > 8 else array


def is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    # Dask's series have `columns` too.
    return isinstance(value, dict) or (hasattr(type(value), "columns") and getattr(value, "ndim", 2) != 1)


def refuse_table(name: str, value: Any) -> None:
    if is_table(value):
        raise TypeError(f"`{name}` is a whole table; give one of its columns")


def column_names(table: Any) -> Collection[Any]:
    if isinstance(table, np.ndarray):
        return table.dtype.names or ()
    if isinstance(table, dict):
        return table
    return list(table.column_names if hasattr(type(table), "column_names") else table.columns)


def _from_objects(name: str, array: Array) -> Array:
    def number(item: Any) -> float:
        if item is None or type(item).__name__ == "NAType":
            return np.nan
        if isinstance(item, str | bytes | complex) or not hasattr(item, "__float__"):
            raise TypeError(f"`{name}` holds {type(item).__name__}, not real numbers")
        return float(item)

    return np.fromiter(map(number, array.flat), np.float64, array.size).reshape(array.shape)


def result_types(kernel: Kernel, types: Sequence[Any], precision: str) -> list[Any]:
    """Tests are boolean. Numbers are doubles, unless the precision or every array of numbers is single."""
    numbers = [dtype for dtype in types if dtype != np.bool_]
    is_single = precision == "single" or (numbers and all(dtype == np.float32 for dtype in numbers))
    return [np.bool_ if is_test else np.float32 if is_single else np.float64 for is_test in kernel.tests]


def run(
    kernel: Kernel,
    columns: Sequence[Array],
    scalars: Sequence[float],
    types: Sequence[Any],
    out: Sequence[Array] | None,
    casting: Casting,
) -> Sequence[Any]:
    """Each of the kernel's outputs."""
    args = [*columns, *scalars]
    shapes = {column.shape for column in columns}
    common = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    shape = () if kernel.is_summary else common
    is_fortran = len(shape) > 1 and not kernel.spans_rows and all(map(np.isfortran, columns))
    order: Literal["C", "F"] = "F" if is_fortran else "C"
    if out is None:
        results = [np.empty(shape, dtype, order) for dtype in types]
        kernel.run(args, results)
        return results if shape else [result[()] for result in results]

    for target, dtype in zip(out, types, strict=True):
        if not np.can_cast(dtype, target.dtype, casting):
            raise TypeError(
                f"cannot cast {np.dtype(dtype)} to the {target.dtype} of `out` with casting={casting!r}"
            )
        if target.shape != shape and np.broadcast_shapes(shape, target.shape) != target.shape:
            raise ValueError(
                f"a result of shape {shape} does not broadcast to `out`, of shape {target.shape}"
            )
        if not target.flags.writeable:
            raise ValueError("`out` is read-only")
    # How a fraction or a NaN becomes an integer is left to NumPy.
    is_plain = all(
        target.shape == (out[0].shape if shape else ()) and (target.dtype.kind in "fb" or is_test)
        for target, is_test in zip(out, kernel.tests, strict=True)
    )
    if not (is_plain and kernel.run(args, out)):
        results = [np.empty(shape, np.float64, order) for _ in types]
        kernel.run(args, results)
        for target, result in zip(out, results, strict=True):
            np.copyto(target, result, casting="unsafe")
    return out
