"""A tree, ready to run: what happens between its arguments and the native expression."""

import operator
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from exprc._arrays import Array, Casting
from exprc._native import Expression
from exprc.numexpr._nodes import (
    LETTERS,
    REDUCTIONS,
    ConstantNode,
    ExpressionNode,
    Operation,
    VariableNode,
    kind_of_dtype,
)
from exprc.numexpr.utils import get_num_threads

DTYPES: dict[str, Any] = {
    "bool": np.bool_,
    "int": np.int32,
    "long": np.int64,
    "float": np.float32,
    "double": np.float64,
    "complex": np.complex128,
    "bytes": np.bytes_,
}
_ENGINE = os.environ.get("EXPRC_ENGINE") or "auto"
_LENIENT = ("same_kind", "unsafe")
_STRING_TESTS: dict[str, Callable[[Any, Any], Any]] = {
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    "contains": lambda text, part: np.char.find(text, part) >= 0,
}


def operands_first(root: ExpressionNode) -> list[ExpressionNode]:
    """Each node once. Nodes are told apart by identity, as `==` builds an expression."""
    done: dict[int, ExpressionNode] = {}
    pending = [root]
    while pending:
        waiting = [operand for operand in pending[-1].operands if id(operand) not in done]
        if waiting:
            pending.extend(reversed(waiting))
        else:
            node = pending.pop()
            done.setdefault(id(node), node)
    return list(done.values())


class Program:
    """`kinds` declares the inputs and their order. Without it they are sorted, and typed by each call."""

    def __init__(
        self, root: ExpressionNode, optimization: str, kinds: Mapping[str, str] | None = None
    ) -> None:
        self.nodes = operands_first(root)
        if any(isinstance(node, Operation) and node.name in REDUCTIONS for node in self.nodes[:-1]):
            raise RuntimeError("a reduction must be the outermost operation")
        found = sorted({node.value for node in self.nodes if isinstance(node, VariableNode)})
        if kinds is not None and sorted(kinds) != found:
            raise ValueError(f"the signature names {list(kinds)}, but the expression has {found}")
        self.names = tuple(found if kinds is None else kinds)
        self._kinds, self._optimization = kinds or {}, optimization
        has_strings = "bytes" in self._kinds.values() or any(map(_is_string, self.nodes))
        self._natives: dict[tuple[int, ...], Expression] = {}
        self._numeric = None if has_strings else self._native({})

    def listing(self) -> str:
        """The IR. Making it checks the declared types."""
        return self._numeric.listing() if self._numeric else ""

    def run(self, args: Sequence[Any], out: Array | None, order: str, casting: Casting) -> Array:
        if out is None and self._numeric and casting in _LENIENT and order != "A" and not self._kinds:
            result = self._numeric.evaluate(args, order, get_num_threads())
            if result is not None:
                return result
        native, arrays = self.prepare(args, casting)
        if order == "A":
            order = "F" if all(array.flags.f_contiguous for array in arrays) else "C"
        if out is None:
            return self._evaluate(native, arrays, order)
        if not isinstance(out, np.ndarray):
            raise TypeError(f"`out` must be a NumPy array, not {type(out).__name__}")
        dtype, shape = (
            native.describe(arrays, get_num_threads()) if native else (arrays[0].dtype, arrays[0].shape)
        )
        self._check_out(out, dtype, tuple(shape), casting)
        if not (native and native.evaluate_into(arrays, out, get_num_threads())):
            np.copyto(out, self._evaluate(native, arrays, order), casting="unsafe")
        return out

    def prepare(self, args: Sequence[Any], casting: Casting) -> tuple[Expression | None, list[Array]]:
        """The native expression and its arguments, or `None` and the result if that is a string."""
        if len(args) != len(self.names):
            raise ValueError(f"the expression has {len(self.names)} inputs, not {len(args)}")
        arrays = [self._as_array(name, arg, casting) for name, arg in zip(self.names, args, strict=True)]
        if self._numeric and all(array.dtype.kind != "S" for array in arrays):
            return self._numeric, arrays
        given = dict(zip(self.names, arrays, strict=True))
        computed = self._strings_and_their_tests(given)
        result = computed.get(id(self.nodes[-1]))
        if result is not None and result.dtype.kind == "S":
            return None, [result]
        # A string's own items are of no more use, but its shape still counts.
        inputs = [*arrays, *computed.values()]
        return self._native(computed), [
            np.broadcast_to(False, array.shape) if array.dtype.kind == "S" else array for array in inputs
        ]

    def _as_array(self, name: str, arg: Any, casting: Casting) -> Array:
        kind = self._kinds.get(name)
        is_number = isinstance(arg, bool | int | float | complex)
        array = np.asarray(arg, DTYPES[kind] if kind and is_number else None)
        if array.dtype.kind not in "biufcS":
            raise ValueError(f"`{name}` must hold numbers or bytes, not {array.dtype}")
        if kind or casting not in _LENIENT:
            dtype = np.dtype(DTYPES[kind or kind_of_dtype(array.dtype)])
            if dtype.kind + array.dtype.kind != "SS" and not np.can_cast(array.dtype, dtype, casting):
                raise TypeError(
                    f"cannot cast `{name}` from {array.dtype} to {dtype} with casting={casting!r}"
                )
        return array.astype(DTYPES[kind_of_dtype(array.dtype)]) if array.dtype.char in "gG" else array

    def _strings_and_their_tests(self, given: Mapping[str, Array]) -> dict[int, Array]:
        """The value of each node that is a string or a test of two, by the node's identity."""
        values: dict[int, Array] = {}
        for node in self.nodes:
            operands = [values.get(id(operand)) for operand in node.operands]
            strings = [operand for operand in operands if operand is not None and operand.dtype.kind == "S"]
            if isinstance(node, VariableNode) and given[node.value].dtype.kind == "S":
                values[id(node)] = given[node.value]
            elif isinstance(node, ConstantNode) and _is_string(node):
                values[id(node)] = np.asarray(node.value)
            elif isinstance(node, Operation) and len(strings) == len(operands):
                if node.name == "copy":
                    values[id(node)] = strings[0]
                elif node.name in _STRING_TESTS:
                    values[id(node)] = np.asarray(_STRING_TESTS[node.name](*strings))
        return values

    def _native(self, computed: Mapping[int, Array]) -> Expression:
        """The expression in which the `computed` nodes are further inputs."""
        key = tuple(computed)
        if key in self._natives:
            return self._natives[key]
        inputs: dict[object, int] = {name: at for at, name in enumerate((*self.names, *key))}
        positions = {id(node): at for at, node in enumerate(self.nodes)}
        steps = [
            inputs[id(node)] if id(node) in computed else _step(node, inputs, positions)
            for node in self.nodes
        ]
        signature = [LETTERS.get(self._kinds.get(name, ""), "?") for name in self.names]
        signature += ["s" if array.dtype.kind == "S" else "b" for array in computed.values()]
        axis = getattr(self.nodes[-1], "axis", None)
        self._natives[key] = Expression(steps, "".join(signature), self._optimization, axis, _ENGINE)
        return self._natives[key]

    def _evaluate(self, native: Expression | None, arrays: Sequence[Array], order: Any) -> Array:
        if native is None:
            return np.array(arrays[0], order=order)
        result = native.evaluate(arrays, order, get_num_threads())
        if result is not None:
            return result
        # The kernels fold each part of a complex number by itself, which a product cannot be.
        product = self.nodes[-1]
        factors = Program(product.operands[0], self._optimization, self._kinds or None)
        return np.asarray(
            np.prod(
                factors.run(arrays[: len(self.names)], None, "K", "unsafe"), getattr(product, "axis", None)
            )
        )

    def _check_out(self, out: Array, dtype: np.dtype[Any], shape: tuple[int, ...], casting: Casting) -> None:
        root = self.nodes[-1]
        if out.dtype != dtype and (out.dtype.hasobject or not np.can_cast(dtype, out.dtype, casting)):
            raise TypeError(f"cannot cast {dtype} to the {out.dtype} of `out` with casting={casting!r}")
        if not out.flags.writeable:
            raise ValueError("`out` is read-only")
        if out.shape == shape:
            return
        if isinstance(root, Operation) and root.name in REDUCTIONS:
            fits = not shape and out.size == 1
        else:
            fits = np.broadcast_shapes(shape, out.shape) == out.shape
        if not fits:
            raise ValueError(f"a result of shape {shape} does not broadcast to `out`, of shape {out.shape}")


def _is_string(node: ExpressionNode) -> bool:
    return isinstance(node, ConstantNode) and node.astKind == "bytes"


def _step(node: ExpressionNode, inputs: Mapping[object, int], positions: Mapping[int, int]) -> object:
    if isinstance(node, Operation):
        return node.name, [positions[id(operand)] for operand in node.operands]
    if isinstance(node, VariableNode):
        return inputs[node.value]
    assert isinstance(node, ConstantNode)
    if node.astKind in ("bool", "int", "long"):
        return LETTERS[node.astKind], int(node.value)
    assert not isinstance(node.value, bytes)
    return LETTERS[node.astKind], complex(node.value).real, complex(node.value).imag
