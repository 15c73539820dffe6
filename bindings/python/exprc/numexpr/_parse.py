"""Reads numexpr's grammar, which is one Python expression. None of the text is run as code."""

import ast
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

from exprc.numexpr._nodes import FUNCTIONS, ExpressionNode, VariableNode, as_node

_STRING_OR_COMMENT = re.compile(r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|#.*""")
_MAX_CONSTANT_BITS = 1 << 14

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Invert: lambda value: not value if isinstance(value, bool) else ~value,
}


def parse(text: str, sanitize: bool) -> ExpressionNode:
    if sanitize and (mark := re.search(r"[;:\[]", _STRING_OR_COMMENT.sub("", text))):
        raise ValueError(f"the expression {text!r} has the forbidden character `{mark[0]}`")
    try:
        root = ast.parse(text.strip(), "<expression>", "eval").body
    except (RecursionError, MemoryError):
        raise ValueError("the expression is nested too deeply for Python's parser") from None
    parents_first = [node for node in ast.walk(root) if isinstance(node, ast.expr)]
    for node in parents_first:
        if isinstance(node, ast.Attribute) and node.attr not in ("real", "imag"):
            raise ValueError(f"the only attributes are `real` and `imag`, not `{node.attr}`")
        if sanitize and isinstance(node, ast.Name) and re.fullmatch(r"__\w+__", node.id):
            raise ValueError(f"the name `{node.id}` is forbidden")
    values: dict[ast.expr, Any] = {}
    for node in reversed(parents_first):
        values[node] = _value(node, values)
    return as_node(values[root])


def _value(node: ast.expr, values: dict[ast.expr, Any]) -> Any:
    """A node of ours, a constant or a function."""
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return FUNCTIONS.get(name) or VariableNode(name)
        case ast.Attribute(owner, name):
            return getattr(values[owner], name)
        case ast.UnaryOp(unary, operand):
            return _apply(unary, values[operand])
        case ast.BinOp(left, binary, right):
            _check_foldable(binary, values[left], values[right])
            return _apply(binary, values[left], values[right])
        case ast.Compare(left, tests, others):
            sides = [values[side] for side in (left, *others)]
            return _first(False, [_apply(test, *sides[at : at + 2]) for at, test in enumerate(tests)])
        case ast.BoolOp(connective, operands):
            return _first(isinstance(connective, ast.Or), [values[operand] for operand in operands])
        case ast.IfExp(condition, yes, no):
            return values[yes if values[condition] else no]
        case ast.Call(function, args, keywords):
            if not callable(values[function]):
                raise TypeError(f"`{ast.unparse(function)}` is not a function")
            named = {str(keyword.arg): values[keyword.value] for keyword in keywords}
            return values[function](*(values[arg] for arg in args), **named)
    raise TypeError(f"an expression cannot hold `{ast.unparse(node)}`")


def _apply(token: ast.AST, *operands: Any) -> Any:
    if type(token) not in _OPERATORS:
        raise TypeError("`@`, `is` and `in` do not work in an expression")
    return _OPERATORS[type(token)](*operands)


def _first(truth: bool, values: Sequence[Any]) -> Any:
    """Python's `or` if `truth`, else its `and`. Neither asks for the truth of the last value."""
    return next((value for value in values[:-1] if bool(value) == truth), values[-1])


def _check_foldable(token: ast.operator, left: Any, right: Any) -> None:
    """Python would spend any time and memory on `9**9**9` or `'a' * 10**10`."""
    if isinstance(left, str | bytes) or isinstance(right, str | bytes):
        if not isinstance(left, ExpressionNode) and not isinstance(right, ExpressionNode):
            raise TypeError("strings can only be compared and searched")
    elif isinstance(left, int) and isinstance(right, int):
        bits = {ast.Pow: (abs(left).bit_length() - 1) * right, ast.LShift: right * bool(left)}
        if bits.get(type(token), left.bit_length() + right.bit_length()) > _MAX_CONSTANT_BITS:
            raise OverflowError("an integer constant is too large")
