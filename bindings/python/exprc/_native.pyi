from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from ._options import Options

VERSION: str

class Error(ValueError):
    message: str
    kind: str
    line: int | None
    column: int | None
    row: int | None

class Kernel:
    outputs: list[str]
    spans_rows: bool
    is_summary: bool
    tests: list[bool]
    def __init__(
        self, source: str, columns: Sequence[str], scalars: Sequence[str], options: Options
    ) -> None: ...
    def map(
        self, columns: Sequence[object], scalars: Sequence[float], out: Sequence[object] | None
    ) -> list[NDArray[Any]] | None: ...
    def reduce(self, columns: Sequence[object], scalars: Sequence[float]) -> list[float]: ...
    def callback(self) -> tuple[int, int]: ...

def mentions(source: str, lang: str) -> list[tuple[str, bool]]: ...
def main(args: Sequence[str]) -> int: ...
