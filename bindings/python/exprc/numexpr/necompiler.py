"""`evaluate` and its kin, with numexpr's arguments."""

import os
import sys
import threading
import weakref
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from exprc._arrays import Array, Casting
from exprc.numexpr._nodes import LETTERS, ConstantNode, ExpressionNode, as_node, kind_of_dtype
from exprc.numexpr._parse import parse
from exprc.numexpr._program import Program
from exprc.numexpr.utils import get_num_threads

double = np.float64

_CHOICES: dict[str, tuple[Any, ...]] = {
    "optimization": ("none", "moderate", "aggressive"),
    "truediv": (False, True, "auto"),
    "casting": ("no", "equiv", "safe", "same_kind", "unsafe"),
}
_ORDERS = {None: "K"} | {spelling: letter for letter in "KCFA" for spelling in (letter, letter.lower())}
_DECLARED_KINDS: dict[Any, str] = {float: "float", int: "long", str: "bytes", bytes: "bytes"}
_latest = threading.local()
"""Each thread's `call`: the program, a weak reference to `out`, the order and the casting."""


def evaluate(
    ex: str,
    local_dict: Any = None,
    global_dict: Any = None,
    out: Array | None = None,
    order: str | None = "K",
    casting: Casting = "same_kind",
    sanitize: bool | None = None,
    _frame_depth: int = 3,
    disable_cache: bool = False,
    **kwargs: Any,
) -> Array:
    """Computes `ex` on arrays. Names come from `local_dict`, then `global_dict`, by default the caller's.

    The other keywords are `optimization` and `truediv`.
    """
    program, layout = _begin(ex, out, order, casting, sanitize, disable_cache, kwargs)
    return program.run(
        _look_up(program.names, local_dict, global_dict, _frame_depth - 1), out, layout, casting
    )


def validate(
    ex: str,
    local_dict: Any = None,
    global_dict: Any = None,
    out: Array | None = None,
    order: str | None = "K",
    casting: Casting = "safe",
    _frame_depth: int = 2,
    sanitize: bool | None = None,
    **kwargs: Any,
) -> Exception | None:
    """The exception that compiling `ex` for its operands raises, if any. `re_evaluate` then runs it."""
    try:
        program, _ = _begin(ex, out, order, casting, sanitize, kwargs.pop("disable_cache", False), kwargs)
        native, arrays = program.prepare(
            _look_up(program.names, local_dict, global_dict, _frame_depth), "unsafe"
        )
        if native:
            native.describe(arrays, get_num_threads())
    except Exception as error:
        return error
    return None


def re_evaluate(local_dict: Any = None, global_dict: Any = None, _frame_depth: int = 2) -> Array:
    """Computes this thread's latest expression again, into the same `out` if that still lives."""
    if not hasattr(_latest, "call"):
        raise RuntimeError("this thread has not called `evaluate` or `validate` yet")
    program, out, order, casting = _latest.call
    args = _look_up(program.names, local_dict, global_dict, _frame_depth)
    result: Array = program.run(args, out and out(), order, casting)
    return result


class NumExpr:
    """An expression for inputs of fixed types: those of `signature`, or else doubles in sorted order.

    As in numexpr, the type `float` means single precision.
    """

    def __init__(
        self,
        ex: str | ExpressionNode,
        signature: Sequence[tuple[str, Any]] = (),
        sanitize: bool = True,
        **kwargs: Any,
    ) -> None:
        optimization = _optimization(kwargs)
        root = parse(ex, sanitize) if isinstance(ex, str) else as_node(ex)
        declared = signature or [(name, double) for name in Program(root, optimization).names]
        kinds = {
            name: _DECLARED_KINDS.get(given) or kind_of_dtype(np.dtype(given)) for name, given in declared
        }
        self._program = Program(root, optimization, kinds)
        self._listing = self._program.listing()
        self.input_names = self._program.names
        self.signature = "".join(LETTERS[kind] for kind in kinds.values()).encode()
        constants = (node.value for node in self._program.nodes if isinstance(node, ConstantNode))
        self.constants = tuple({repr(value): value for value in constants}.values())

    def run(
        self,
        *args: Any,
        out: Array | None = None,
        order: str | None = "K",
        casting: Casting = "safe",
        ex_uses_vml: bool = False,
    ) -> Array:
        _check("casting", casting)
        return self._program.run(args, out, _order(order), casting)

    __call__ = run


def disassemble(nex: NumExpr) -> list[str]:
    """The lines of exprc's IR. There is no bytecode of numexpr's kind."""
    return nex._listing.splitlines()


def getExprNames(text: str, context: Mapping[str, Any], sanitize: bool = True) -> tuple[list[str], bool]:
    """The variables in sorted order, and that VML is not used."""
    return list(_compiled(text, "aggressive", sanitize).names), False


def _begin(
    ex: str,
    out: Array | None,
    order: str | None,
    casting: Casting,
    sanitize: bool | None,
    disable_cache: bool,
    options: Mapping[str, Any],
) -> tuple[Program, str]:
    if not isinstance(ex, str):
        raise ValueError(f"the expression must be a string, not {type(ex).__name__}")
    if casting != "same_kind":
        _check("casting", casting)
    layout = _order(order)
    compiled = _compiled.__wrapped__ if disable_cache else _compiled
    program = compiled(ex, _optimization(options) if options else "aggressive", sanitize)
    if not disable_cache:
        _latest.call = program, None if out is None else weakref.ref(out), layout, casting
    return program, layout


@lru_cache(maxsize=256)
def _compiled(text: str, optimization: str, sanitize: bool | None) -> Program:
    if sanitize is None:
        sanitize = os.environ.get("NUMEXPR_SANITIZE", "1") != "0"
    return Program(parse(text, sanitize), optimization)


def _look_up(names: Sequence[str], local_dict: Any, global_dict: Any, depth: int) -> list[Any]:
    """The scopes default to those of the frame that is `depth` calls up."""
    if local_dict is None:
        local_dict = sys._getframe(depth).f_locals
    args = []
    for name in names:
        try:
            args.append(local_dict[name])
        except (KeyError, ValueError):  # A record array raises the second.
            scope = sys._getframe(depth).f_globals if global_dict is None else global_dict
            args.append(scope[name])
    return args


def _order(order: str | None) -> str:
    if order not in _ORDERS:
        raise ValueError(f"`order` must be 'K', 'C', 'F' or 'A', not {order!r}")
    return _ORDERS[order]


def _optimization(options: Mapping[str, Any]) -> str:
    for name, value in options.items():
        if name not in ("optimization", "truediv"):
            raise ValueError(f"unknown keyword argument `{name}`")
        _check(name, value)
    return str(options.get("optimization", "aggressive"))


def _check(name: str, value: Any) -> None:
    if value not in _CHOICES[name]:
        raise ValueError(f"`{name}` must be one of {_CHOICES[name]}, not {value!r}")
