"""A compiled formula."""

import ctypes
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import _arrays, _dask, _native
from ._arrays import Array, Casting
from ._options import Options, precision_of

PICKLE_VERSION = 1


class Formula:
    """A formula of named variables. `compile` makes one. Threads may share it, and it pickles."""

    def __init__(self, source: str, variables: tuple[str, ...], options: Options) -> None:
        self._source, self._variables, self._options = source, variables, options
        self._kernels: dict[tuple[bool, ...], _native.Kernel] = {}
        self._kernel = self._kernel_for((True,) * len(variables))
        self._outputs = tuple(self._kernel.outputs)
        if not self._outputs:
            raise ValueError("the formula has no outputs")
        self._gives_doubles = (
            bool(variables)
            and options.precision == "double"
            and not (self._kernel.is_summary or any(self._kernel.tests))
        )

    @property
    def source(self) -> str:
        """The formula's text."""
        return self._source

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the arguments, in order."""
        return self._variables

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the results. With more than one, a call gives a tuple."""
        return self._outputs

    def __call__(self, *args: Any, out: Array | Sequence[Array] | None = None) -> Any:
        """Computes the formula on an array or a number for each variable, or on one table.

        Arrays broadcast as in NumPy. Dask's arrays and frames give lazy results.
        """
        # A cheap formula's rows take so little time that one more Python call would show.
        if type(out) is np.ndarray and args and len(args) == len(self._variables):
            if (self._gives_doubles and self._kernel.map(args, (), (out,))) or self._kernel.map_arrays(args, (out,)):
                return out
        if len(args) == 1 and _arrays.is_table(args[0]):
            return self._apply_to_table(args[0], out)
        return self._apply(args, out, "same_kind")

    def gradient(self, names: Iterable[str] | None = None) -> "Formula":
        """A formula whose outputs are the value's derivatives by `names`, or by every variable."""
        chosen = self._variables if names is None else _as_names(names)
        if self._options.gradient or not chosen:
            raise ValueError("a gradient needs a variable, and a formula that is not itself a gradient")
        return Formula(self._source, self._variables, self._options._replace(gradient=chosen))

    def low_level_callable(self) -> Any:
        """The formula for `scipy.integrate.quad`, which passes the variables after the first as `args`."""
        from scipy import LowLevelCallable

        address, data = self._kernel.callback()
        double = ctypes.c_double
        function: Any = ctypes.CFUNCTYPE(double, ctypes.c_int, ctypes.POINTER(double), ctypes.c_void_p)(
            address
        )
        function.keeps_alive = self._kernel
        return LowLevelCallable(function, ctypes.c_void_p(data))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (
            PICKLE_VERSION,
            self._source,
            self._variables,
            tuple(self._options._asdict().items()),
        )

    def __repr__(self) -> str:
        given = [repr(self._source), repr(list(self._variables))]
        for name, default in Options._field_defaults.items():
            value = getattr(self._options, name)
            if value != default and name != "gradient":
                given.append("dtype='float32'" if name == "precision" else f"{name}={value!r}")
        gradient = f".gradient({list(self._options.gradient)!r})" if self._options.gradient else ""
        return f"exprc.compile({', '.join(given)}){gradient}"

    def _apply_to_table(self, table: Any, out: Array | Sequence[Array] | None) -> Any:
        """A column that is named like a constant, such as `tau`, hides it."""
        names = _arrays.column_names(table)
        hiding = tuple(name for name in _constants(self._source, self._options.lang) if name in names)
        variables = tuple(dict.fromkeys(self._variables + hiding))
        formula = self if variables == self._variables else _shared(self._source, variables, self._options)
        return formula._apply([table[name] for name in variables], out, "same_kind")

    def _apply(self, args: Sequence[Any], out: Array | Sequence[Array] | None, casting: Casting) -> Any:
        targets = None if out is None else (out,) if isinstance(out, np.ndarray) else out
        results: Sequence[Any] | None = None
        if self._gives_doubles and len(args) == len(self._variables):
            results = self._kernel.map(args, (), targets)
        if results is None and args and len(args) == len(self._variables):
            if out is None or casting == "same_kind":
                results = self._kernel.map_arrays(args, targets)
        if results is None:
            results = self._convert_and_run(args, targets, casting)
        return results[0] if len(results) == 1 else tuple(results)

    def _convert_and_run(
        self, args: Sequence[Any], out: Sequence[Array] | None, casting: Casting
    ) -> Sequence[Any]:
        if len(args) != len(self._variables):
            raise TypeError(
                f"the formula takes {len(self._variables)} arguments {self._variables}, not {len(args)}"
            )
        if any(map(_dask.is_lazy, args)):
            for name, arg in zip(self._variables, args, strict=True):
                _arrays.refuse_table(name, arg)
            if out is not None:
                raise TypeError("`out` cannot be used with Dask")
            return _dask.apply(self, self._kernel, self._outputs, self._options.precision, args)
        if out is not None and (
            len(out) != len(self._outputs) or not all(isinstance(o, np.ndarray) for o in out)
        ):
            raise TypeError(f"`out` must be a NumPy array for each of {self._outputs}")
        arrays = [_arrays.as_array(name, arg) for name, arg in zip(self._variables, args, strict=True)]
        kernel = self._kernel_for(tuple(array.ndim > 0 for array in arrays))
        columns, scalars = [a for a in arrays if a.ndim > 0], [float(a) for a in arrays if a.ndim == 0]
        types = _arrays.result_types(kernel, [column.dtype for column in columns], self._options.precision)
        return _arrays.run(kernel, columns, scalars, types, out, casting)

    def _kernel_for(self, is_column: tuple[bool, ...]) -> _native.Kernel:
        """Work on numbers alone is done once a call, so each choice of them has its own code."""
        if is_column not in self._kernels:
            kinds = list(zip(self._variables, is_column, strict=True))
            columns, scalars = ([name for name, kind in kinds if kind is wanted] for wanted in (True, False))
            self._kernels[is_column] = _native.Kernel(self._source, columns, scalars, self._options)
        return self._kernels[is_column]


def compile(
    source: str,
    variables: Iterable[str] | None = None,
    lang: str = "infix",
    threads: int | None = None,
    fast: bool = False,
    *,
    engine: str = "auto",
    max_steps: int | None = None,
    dtype: DTypeLike = np.float64,
) -> Formula:
    """Compiles a formula of `variables`, or of those that it needs, in the order of the text.

    `threads` is the most that a call may use; `None` means one for each core. `fast` allows fused
    multiply-adds, regrouping and 4 ULP functions. `max_steps` bounds a row's loop iterations and
    calls. With `dtype=np.float32` the arithmetic and the results are in single precision.
    A malformed formula raises `Error`.
    """
    if variables is None:
        variables = (name for name, is_optional in _native.mentions(source, lang) if not is_optional)
    return Formula(source, _as_names(variables), Options(lang, engine, threads, fast, max_steps, (), precision_of(dtype)))


def _as_names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@lru_cache(maxsize=256)
def _constants(source: str, lang: str) -> list[str]:
    return [name for name, is_optional in _native.mentions(source, lang) if is_optional]


@lru_cache(maxsize=256)
def _shared(source: str, variables: tuple[str, ...], options: Options) -> Formula:
    return Formula(source, variables, options)


def _restore(
    version: int, source: str, variables: tuple[str, ...], options: tuple[tuple[str, Any], ...]
) -> Formula:
    """Pickles name this function. The cache makes a worker compile each formula once."""
    if version != PICKLE_VERSION:
        raise ValueError(f"this release of exprc cannot read a formula pickled in format {version}")
    return _shared(source, variables, Options(**dict(options)))
