"""A compiled formula."""

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from inspect import Parameter, Signature
from keyword import iskeyword
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import _arrays, _dask, _native
from ._arrays import Array, Casting
from ._options import Options, limits_of, precision_of, restored
from ._solvers import Layout, Objective, System

PICKLE_VERSION = 1


class Formula(_native.Dispatcher):
    """A formula of named variables. `compile` makes one. Threads may share it, and it pickles.

    Call it with an array or a number for each variable, in order or by name, or with one table, and
    perhaps with `out=`. Arrays broadcast as in NumPy. Dask's arrays and frames give lazy results.
    """

    def __init__(self, source: str, variables: tuple[str, ...], options: Options) -> None:
        self._source, self._variables, self._options = source, variables, options
        self._kernel = self._compile((True,) * len(variables))
        self._outputs = tuple(self._kernel.outputs)
        if not self._outputs:
            raise ValueError("the formula has no outputs")
        self._prepare(variables, self._kernel)
        self.__name__ = "formula" if self._outputs[-1] == "value" else self._outputs[-1]
        self.__signature__ = _signature(variables)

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

    @property
    def output_units(self) -> tuple[str | None, ...]:
        """The SI unit of each result, or `None` for a plain number. Derivatives have none."""
        return tuple(self._kernel.output_units)

    def gradient(self, names: Iterable[str] | None = None) -> "Formula":
        """A formula whose outputs are the value's derivatives by `names`, or by every variable."""
        return self._derived("gradient", names)

    def jacobian(self, names: Iterable[str] | None = None) -> "Formula":
        """A formula whose outputs are each output's derivatives by `names`, row after row."""
        return self._derived("jacobian", names)

    def hessian(self, names: Iterable[str] | None = None) -> "Formula":
        """A formula whose outputs are the value's second derivatives by `names`, row after row."""
        return self._derived("hessian", names)

    def ode(self, state: Iterable[str], time: str = "t") -> System:
        """The outputs as a function of `(time, state, *others)`, for `solve_ivp`. `time` may be unused."""
        return System(self._layout((time,), state))

    def system(self, state: Iterable[str] | None = None) -> System:
        """The outputs as a function of `(state, *others)`, for `root` and `least_squares`."""
        return System(self._layout((), state))

    def objective(self, state: Iterable[str] | None = None) -> Objective:
        """The value as a function of `(state, *others)`, for `minimize`."""
        return Objective(self._layout((), state))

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
            if value != default and name != "derivatives":
                shown = dict(value) if name in ("limits", "units") else value
                given.append("dtype='float32'" if name == "precision" else f"{name}={shown!r}")
        derived = "".join(f".{kind}({list(names)!r})" for kind, names in self._options.derivatives)
        return f"exprc.compile({', '.join(given)}){derived}"

    def _chosen(self, names: Iterable[str] | None) -> tuple[str, ...]:
        chosen = self._variables if names is None else _as_names(names)
        if not chosen:
            raise ValueError("this needs at least one variable")
        return chosen

    def _derived(self, kind: str, names: Iterable[str] | None) -> "Formula":
        return Formula(self._source, self._variables, self._options.derived(kind, self._chosen(names)))

    def _layout(self, before: tuple[str, ...], state: Iterable[str] | None) -> Layout:
        chosen = self._chosen(state)
        taken = {*before, *chosen}
        after = tuple(name for name in self._variables if name not in taken)
        return Layout(self._source, self._options, before, chosen, after)

    def _call_slowly(self, args: Sequence[Any], out: Array | Sequence[Array] | None) -> Any:
        if len(args) == 1 and _arrays.is_table(args[0]):
            return self._apply_to_table(args[0], out)
        return self._apply(args, out, "same_kind")

    def _apply_to_table(self, table: Any, out: Array | Sequence[Array] | None) -> Any:
        """A column that is named like a constant, such as `tau`, hides it."""
        names = _arrays.column_names(table)
        hiding = tuple(name for name in _constants(self._source, self._options) if name in names)
        variables = tuple(dict.fromkeys(self._variables + hiding))
        formula = self if variables == self._variables else _shared(self._source, variables, self._options)
        return formula._apply([table[name] for name in variables], out, "same_kind")

    def _apply(self, args: Sequence[Any], out: Array | Sequence[Array] | None, casting: Casting) -> Any:
        if (out is None or casting == "same_kind") and (result := self._call_directly(args, out)) is not None:
            return result
        results = self._convert_and_run(args, (out,) if isinstance(out, np.ndarray) else out, casting)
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

    def _compile(self, is_column: tuple[bool, ...]) -> _native.Kernel:
        """Work on numbers alone is done once a call, so each choice of them has its own code."""
        kinds = list(zip(self._variables, is_column, strict=True))
        columns, scalars = ([name for name, kind in kinds if kind is wanted] for wanted in (True, False))
        return _native.Kernel(self._source, columns, scalars, self._options)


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
    limits: Mapping[str, int | None] | None = None,
    units: Mapping[str, str] | None = None,
) -> Formula:
    """Compiles a formula of `variables`, or of those that it needs, in the order of the text.

    `threads` is the most that a call may use; `None` means one for each core. `fast` allows fused
    multiply-adds, regrouping and 4 ULP functions. `max_steps` bounds a row's loop iterations and
    calls. With `dtype=np.float32` the arithmetic and the results are in single precision.
    `units` gives variables their UCUM codes, such as `{"v": "km/h"}`, and has dimensions checked.
    `limits` sets others by name, such as `{"nesting": 50}`; `None` lifts one.
    A malformed formula raises `Error`.
    """
    options = Options(lang, engine, threads, fast, max_steps, precision_of(dtype), limits_of(limits))
    if variables is None:
        variables = (name for name, is_optional in _native.mentions(source, options) if not is_optional)
    names = _as_names(variables)
    if strays := sorted(set(units or ()) - set(names)):
        raise ValueError(f"`units` has {strays}, but the variables are {list(names)}")
    return Formula(source, names, options._replace(units=tuple((units or {}).items())))


def _signature(variables: tuple[str, ...]) -> Signature:
    """If Python cannot spell one of the names, all are positional."""
    parameters = [Parameter("out", Parameter.KEYWORD_ONLY, default=None)]
    if all(name.isidentifier() and not iskeyword(name) and name != "out" for name in variables):
        return Signature(
            [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in variables] + parameters
        )
    return Signature(
        [Parameter(f"_{at}", Parameter.POSITIONAL_ONLY) for at in range(len(variables))] + parameters
    )


def _as_names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@lru_cache(maxsize=256)
def _constants(source: str, options: Options) -> list[str]:
    return [name for name, is_optional in _native.mentions(source, options) if is_optional]


@lru_cache(maxsize=256)
def _shared(source: str, variables: tuple[str, ...], options: Options) -> Formula:
    return Formula(source, variables, options)


def _restore(
    version: int, source: str, variables: tuple[str, ...], options: tuple[tuple[str, Any], ...]
) -> Formula:
    """Pickles name this function. The cache makes a worker compile each formula once."""
    if version != PICKLE_VERSION:
        raise ValueError(f"this release of exprc cannot read a formula pickled in format {version}")
    return _shared(source, variables, restored(options))
