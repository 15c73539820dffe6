"""The Python interface of release 0.1.0. Run this to check the installed package against it.

A parameter must keep its name, place, kind and default. A new one must come after the old ones of its kind,
and have a default. The annotations here are not compared.
"""

import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import exprc
import numpy as np


def compile(
    source: Any,
    variables: Any = None,
    lang: Any = "infix",
    threads: Any = None,
    fast: Any = False,
    *,
    engine: Any = "auto",
    max_steps: Any = None,
) -> None: ...


def evaluate(
    ex: Any,
    local_dict: Any = None,
    global_dict: Any = None,
    out: Any = None,
    order: Any = "K",
    casting: Any = "same_kind",
    sanitize: Any = None,
    *,
    threads: Any = None,
    fast: Any = False,
    optimization: Any = None,
    truediv: Any = True,
    **variables: Any,
) -> None: ...


class Formula:
    def gradient(self, names: Any = None) -> None: ...
    def low_level_callable(self) -> None: ...


NAMES = ["Error", "Formula", "__version__", "compile", "evaluate"]
FORMULA_ATTRIBUTES = {"source": "x + 1", "variables": ("x",), "outputs": ("value",)}
ERROR_ATTRIBUTES = ["message", "kind", "line", "column", "row"]


def changes(released: Callable[..., Any], current: Callable[..., Any]) -> Iterator[str]:
    old, new = (inspect.signature(function).parameters for function in (released, current))
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            yield f"`{name}` is gone"
        elif (now.kind, repr(now.default)) != (was.kind, repr(was.default)):
            yield f"`{name}` has another kind or default"
        elif was.kind <= was.VAR_POSITIONAL and list(new).index(name) != place:
            yield f"`{name}` has moved"
    for name, now in new.items():
        is_optional = now.default is not now.empty or now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in old and not is_optional:
            yield f"the new `{name}` has no default"


def breaks() -> Iterator[str]:
    yield from (f"`{name}` is not exported" for name in NAMES if name not in exprc.__all__)
    yield from (f"`{name}` is gone" for name in NAMES if not hasattr(exprc, name))
    pairs: list[tuple[Callable[..., Any], Callable[..., Any]]] = [
        (compile, exprc.compile),
        (evaluate, exprc.evaluate),
        (Formula.gradient, exprc.Formula.gradient),
        (Formula.low_level_callable, exprc.Formula.low_level_callable),
    ]
    for released, current in pairs:
        yield from (f"{released.__qualname__}: {change}" for change in changes(released, current))
    formula = exprc.compile("x + 1")
    # The call is native code, which shows no parameters of its own.
    out = np.zeros(1)
    if formula([1], out=None) != [2] or formula([2], out=out) is not out or out != [3]:
        yield "Formula.__call__ has changed"
    for name, value in FORMULA_ATTRIBUTES.items():
        if getattr(formula, name, None) != value:
            yield f"Formula.{name} has changed"
    try:
        exprc.compile("x +")
        yield "a malformed formula raises nothing"
    except ValueError as error:
        if not isinstance(error, exprc.Error):
            yield "a malformed formula does not raise Error"
        yield from (f"Error.{name} is gone" for name in ERROR_ATTRIBUTES if not hasattr(error, name))


if __name__ == "__main__":
    sys.exit("\n".join(breaks()) or None)
