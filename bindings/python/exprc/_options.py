"""The settings of a formula."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike


class Options(NamedTuple):
    """Pickles hold these by name, so a new one needs a default, and none may be renamed."""

    lang: str = "infix"
    engine: str = "auto"
    threads: int | None = None
    fast: bool = False
    max_steps: int | None = None
    gradient: tuple[str, ...] = ()
    precision: str = "double"


def precision_of(dtype: DTypeLike) -> str:
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"`dtype` must be float32 or float64, not {np.dtype(dtype)}")
    return "single" if np.dtype(dtype) == np.float32 else "double"
