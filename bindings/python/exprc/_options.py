"""The settings of a formula."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

UNLIMITED = 2**64 - 1


class Options(NamedTuple):
    """Pickles hold these by name, so a new one needs a default, and none may be renamed."""

    lang: str = "infix"
    engine: str = "auto"
    threads: int | None = None
    fast: bool = False
    max_steps: int | None = None
    precision: str = "double"
    limits: tuple[tuple[str, int], ...] = ()
    derivatives: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """`gradient`, `jacobian` or `hessian`, each with its variables and taken of the one before."""
    units: tuple[tuple[str, str], ...] = ()

    def derived(self, kind: str, names: tuple[str, ...]) -> "Options":
        return self._replace(derivatives=(*self.derivatives, (kind, names)))


def restored(items: Iterable[tuple[str, Any]]) -> Options:
    """The options of a pickle. The first release wrote a gradient as an option of its own."""
    given = dict(items)
    gradient = given.pop("gradient", ())
    return Options(**given).derived("gradient", gradient) if gradient else Options(**given)


def limits_of(given: Mapping[str, int | None] | None) -> tuple[tuple[str, int], ...]:
    return tuple(sorted((name, UNLIMITED if most is None else most) for name, most in (given or {}).items()))


def precision_of(dtype: DTypeLike) -> str:
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"`dtype` must be float32 or float64, not {np.dtype(dtype)}")
    return "single" if np.dtype(dtype) == np.float32 else "double"
