"""The settings of a formula."""

from typing import NamedTuple


class Options(NamedTuple):
    """Pickles hold these by name, so a new one needs a default, and none may be renamed."""

    lang: str = "infix"
    engine: str = "auto"
    threads: int | None = None
    fast: bool = False
    max_steps: int | None = None
    gradient: tuple[str, ...] = ()
