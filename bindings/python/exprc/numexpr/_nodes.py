"""An expression as a tree. Parts without variables never become nodes: Python and NumPy fold them."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

LETTERS = {"bool": "b", "int": "i", "long": "l", "float": "f", "double": "d", "complex": "c", "bytes": "s"}
"""numexpr's kinds, and their letters in a signature."""
REDUCTIONS = ("sum", "prod", "min", "max")


def kind_of_dtype(dtype: np.dtype[Any]) -> str:
    match dtype.kind:
        case "b":
            return "bool"
        case "i" | "u":
            return "int" if np.can_cast(dtype, np.int32) else "long"
        case "f":
            return "float" if dtype.itemsize <= 4 else "double"
        case "c":
            return "complex"
        case "S":
            return "bytes"
    raise ValueError(f"an operand must hold numbers or bytes, not {dtype}")


def _operator(name: str, is_reflected: bool = False) -> Callable[["ExpressionNode", Any], "ExpressionNode"]:
    return lambda node, other: Operation(name, *((other, node) if is_reflected else (node, other)))


class ExpressionNode:
    operands: tuple["ExpressionNode", ...] = ()
    # NumPy's scalars then leave their operators to ours.
    __array_ufunc__ = None

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __floordiv__, __rfloordiv__ = _operator("floordiv"), _operator("floordiv", True)
    __mod__, __rmod__ = _operator("mod"), _operator("mod", True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", True)
    __lshift__, __rlshift__ = _operator("lshift"), _operator("lshift", True)
    __rshift__, __rrshift__ = _operator("rshift"), _operator("rshift", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __xor__, __rxor__ = _operator("xor"), _operator("xor", True)
    __lt__, __le__, __gt__, __ge__ = _operator("lt"), _operator("le"), _operator("gt"), _operator("ge")
    __eq__, __ne__ = _operator("eq"), _operator("ne")  # type: ignore[assignment]

    def __neg__(self) -> "ExpressionNode":
        return Operation("neg", self)

    def __pos__(self) -> "ExpressionNode":
        return self

    def __invert__(self) -> "ExpressionNode":
        return Operation("invert", self)

    def __abs__(self) -> "ExpressionNode":
        return Operation("abs", self)

    def __bool__(self) -> bool:
        raise TypeError(
            "`and`, `or`, `not`, `if` and chained comparisons do not work on arrays; "
            "write `&`, `|`, `~` or `where`"
        )

    @property
    def real(self) -> "ExpressionNode":
        return Operation("real", self)

    @property
    def imag(self) -> "ExpressionNode":
        return Operation("imag", self)


class VariableNode(ExpressionNode):
    def __init__(self, value: str) -> None:
        self.value = value


class ConstantNode(ExpressionNode):
    def __init__(self, value: Any) -> None:
        self.value = value.encode("ascii") if isinstance(value, str) else value
        if isinstance(self.value, int) and not isinstance(self.value, bool):
            if not -(2**63) <= value < 2**63:
                raise OverflowError("an integer constant does not fit 64 bits")
            self.astKind = "int" if -(2**31) <= value < 2**31 else "long"
        elif isinstance(self.value, bool | float | complex | bytes | np.number | np.bool_):
            self.astKind = kind_of_dtype(np.asarray(self.value).dtype)
        else:
            raise TypeError(f"an expression cannot hold {type(value).__name__}")


class Operation(ExpressionNode):
    def __init__(self, name: str, *operands: Any, axis: int | None = None) -> None:
        self.name, self.axis = name, axis
        self.operands = tuple(map(as_node, operands))


def as_node(value: Any) -> ExpressionNode:
    return value if isinstance(value, ExpressionNode) else ConstantNode(value)


class _Variables:
    def __getattr__(self, name: str) -> VariableNode:
        if name.startswith("_"):
            raise AttributeError(name)
        return VariableNode(name)


E = _Variables()
"""`E.a` is the variable `a`."""


def _function(name: str, arity: int, fold: Callable[..., Any] | None) -> Callable[..., Any]:
    def call(*args: Any) -> Any:
        if not 1 <= len(args) <= 2:
            raise TypeError(f"`{name}` takes {arity} argument{'s' * (arity > 1)}, not {len(args)}")
        # As in numexpr, a count that is merely wrong for this function is found with the types.
        if (
            fold is None
            or len(args) != arity
            or any(isinstance(arg, ExpressionNode | str | bytes) for arg in args)
        ):
            return Operation(name, *args)
        with np.errstate(all="ignore"):
            return fold(*args)

    return call


def _reduction(name: str) -> Callable[..., Any]:
    def call(operand: Any, axis: Any = None) -> ExpressionNode:
        if isinstance(axis, ExpressionNode):
            hint = f"; to compare two arrays, write `{name}imum`" if name in ("min", "max") else ""
            raise TypeError(f"the axis of `{name}` must be a constant{hint}")
        if axis is not None and not 0 <= operator.index(axis) < 2**31:
            raise ValueError(f"reduction axis {axis} is out of bounds")
        return Operation(name, operand, axis=axis)

    return call


def _where(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, ExpressionNode):
        return Operation("where", condition, yes, no)
    return yes if condition else no


_UNARY = """sqrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh
    arccosh arctanh abs floor ceil trunc round sign real imag conj isnan isinf isfinite signbit"""
_BINARY = "fmod arctan2 hypot copysign nextafter minimum maximum"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _function(name, 1, getattr(np, name)) for name in _UNARY.split()},
    **{name: _function(name, 2, getattr(np, name)) for name in _BINARY.split()},
    **{name: _reduction(name) for name in REDUCTIONS},
    "copy": _function("copy", 1, None),
    "ones_like": _function("ones_like", 1, None),
    "complex": _function("complex", 2, complex),
    "contains": _function("contains", 2, None),
    "where": _where,
}
