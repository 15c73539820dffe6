from collections.abc import Sequence
from typing import Any

from numpy import dtype
from numpy.typing import NDArray
from typing_extensions import Self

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
    output_units: list[str | None]
    spans_rows: bool
    is_summary: bool
    tests: list[bool]
    def __init__(
        self, source: str, columns: Sequence[str], scalars: Sequence[str], options: Options
    ) -> None: ...
    def run(self, args: Sequence[object], out: Sequence[object]) -> bool: ...
    def callback(self) -> tuple[int, int]: ...

class Dispatcher:
    def __call__(self, *args: Any, out: Any = None, **variables: Any) -> Any: ...
    def _prepare(self, variables: Sequence[str], kernel: Kernel) -> None: ...
    def _call_directly(self, args: Sequence[object], out: object) -> Any: ...

class StateFunction:
    def __new__(cls, kernel: Kernel, position: int, length: int, shape: Sequence[int]) -> Self: ...
    def __call__(self, *args: Any) -> Any: ...

class Expression:
    def __init__(
        self, steps: Sequence[object], signature: str, optimization: str, axis: int | None, engine: str
    ) -> None: ...
    def evaluate(self, args: Sequence[object], order: str, threads: int) -> NDArray[Any] | None: ...
    def describe(self, args: Sequence[object], threads: int) -> tuple[dtype[Any], list[int]]: ...
    def evaluate_into(self, args: Sequence[object], out: object, threads: int) -> bool: ...
    def listing(self) -> str: ...

def mentions(source: str, options: Options) -> list[tuple[str, bool]]: ...
def main(args: Sequence[str]) -> int: ...
