from collections.abc import Sequence
from typing import Any

from numpy import dtype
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
    def map_arrays(self, columns: Sequence[object], out: Sequence[object] | None) -> list[NDArray[Any]] | None: ...
    def run(self, args: Sequence[object], out: Sequence[object]) -> bool: ...
    def callback(self) -> tuple[int, int]: ...

class Expression:
    def __init__(
        self, steps: Sequence[object], signature: str, optimization: str, axis: int | None, engine: str
    ) -> None: ...
    def evaluate(self, args: Sequence[object], order: str, threads: int) -> NDArray[Any] | None: ...
    def describe(self, args: Sequence[object], threads: int) -> tuple[dtype[Any], list[int]]: ...
    def evaluate_into(self, args: Sequence[object], out: object, threads: int) -> bool: ...
    def listing(self) -> str: ...

def mentions(source: str, lang: str) -> list[tuple[str, bool]]: ...
def main(args: Sequence[str]) -> int: ...
