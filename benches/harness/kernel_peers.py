"""Each peer's fastest way to compute a formula over columns, on one thread."""

import ast
import ctypes
import hashlib
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numexpr
import numpy as np
import symjit
import sympy
from jax_peer import prepare_jax
from measure import WORK
from numpy.typing import NDArray

Array = NDArray[Any]
Prepared = Callable[[], Array]

STRICT_GCC = ["-O3", "-march=native", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
FAST_GCC = ["-O3", "-march=native", "-ffast-math"]
# Without this, a sine and a cosine of one value stay scalar. With it, so do some whole powers.
NO_SINCOS = "-fdisable-tree-sincos"


@dataclass(frozen=True)
class Job:
    text: str
    inputs: dict[str, Array]
    out: Array


def prepare_numpy(job: Job) -> Prepared:
    return partial(eval, compile(job.text, "formula", "eval"), {**vars(np), **job.inputs})


def prepare_numexpr(job: Job) -> Prepared:
    numexpr.set_num_threads(1)
    return partial(numexpr.evaluate, job.text, local_dict=job.inputs, out=job.out)


def _spelled(
    text: str, call: Callable[[str, list[str]], str], power: Callable[[str, str], str], literal: str = "{}"
) -> str:
    """The formula with its calls, powers and literals written another way, and all else in brackets."""
    signs = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-"}
    signs |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}

    def spell(node: ast.expr) -> str:
        match node:
            case ast.BinOp(left, ast.Pow(), right):
                return power(
                    spell(left), ast.unparse(right) if isinstance(right, ast.Constant) else spell(right)
                )
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return f"({spell(left)} {signs[type(op)]} {spell(right)})"
            case ast.UnaryOp(unary, operand):
                return f"({signs[type(unary)]}{spell(operand)})"
            case ast.Call(function, args):
                return call(ast.unparse(function), [spell(arg) for arg in args])
            case ast.Constant(int(value) | float(value)):
                return literal.format(repr(float(value)))
        return f"{ast.unparse(node)}[i]"

    return spell(ast.parse(text, mode="eval").body)


def prepare_numba(job: Job) -> Prepared:
    def call(name: str, args: list[str]) -> str:
        return (
            f"({args[1]} if {args[0]} else {args[2]})" if name == "where" else f"np.{name}({', '.join(args)})"
        )

    # A literal that is not cast would turn floats into doubles.
    literal = "np.float32({})" if job.out.dtype == np.float32 else "{}"
    row = _spelled(job.text, call, lambda base, exponent: f"({base} ** {exponent})", literal)
    source = (
        f"def loop(out, {', '.join(job.inputs)}):\n for i in range(out.size): out[i] = {row}\n return out"
    )
    scope: dict[str, Any] = {"np": np}
    exec(source, scope)
    return partial(numba.njit(error_model="numpy")(scope["loop"]), job.out, *job.inputs.values())


def prepare_symjit(job: Job) -> Prepared:
    names = {"where": lambda test, a, b: sympy.Piecewise((a, test), (b, True))}
    formula = sympy.sympify(job.text.replace("arc", "a"), locals=names)
    compiled = symjit.compile_func(
        sympy.symbols(list(job.inputs)), formula, use_threads=False, enable_simd512=True
    )
    return partial(compiled, *job.inputs.values())


def compile_c(source: str, flags: Sequence[str]) -> Any:
    """The function `run` of `source`, built by gcc."""
    stem = WORK / hashlib.sha256(repr((source, flags)).encode()).hexdigest()[:16]
    code, library = stem.with_suffix(".o"), stem.with_suffix(".so")
    if not library.exists():
        build = ["gcc", *flags, "-fPIC", "-c", "-x", "c", "-", "-o", str(code)]
        subprocess.run(build, input=source, text=True, check=True, capture_output=True)
        # Linking with -ffast-math would make this whole process flush subnormals to zero.
        subprocess.run(["gcc", "-shared", code, "-o", library, "-lmvec", "-lm"], check=True)
    return ctypes.CDLL(str(library)).run


def c_loop(job: Job, statements: str, flags: Sequence[str]) -> Prepared:
    """A loop that runs `statements` for each row `i`."""
    columns = "".join(f", const double *restrict {name}" for name in job.inputs)
    source = f"""#include <math.h>
        static inline double square(double x) {{ return x * x; }}
        void run(long rows, double *restrict out{columns}) {{
            for (long i = 0; i < rows; i++) {{ {statements} }}
        }}"""
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in (job.out, *job.inputs.values())]
    loop = partial(compile_c(source, flags), ctypes.c_long(job.out.size), *pointers)

    def run() -> Array:
        loop()
        return job.out

    return run


def gcc(job: Job, flags: Sequence[str]) -> Prepared:
    def call(name: str, args: list[str]) -> str:
        if name == "where":
            return f"({args[0]} ? {args[1]} : {args[2]})"
        return f"{name.replace('arc', 'a')}({', '.join(args)})"

    def power(base: str, exponent: str) -> str:
        """Whole powers are multiplied out, as someone who writes C for speed would."""
        if not exponent.isdigit() or exponent == "0":
            return f"pow({base}, {exponent})"
        half, is_odd = divmod(int(exponent), 2)
        factors = [f"square({power(base, str(half))})"] if half else []
        return "(" + " * ".join(factors + [base] * is_odd) + ")"

    if "-ffast-math" in flags and "cos(" in job.text and "sin(" in job.text:
        flags = [*flags, NO_SINCOS]
    return c_loop(job, f"out[i] = {_spelled(job.text, call, power)};", flags)


STRICT_PEERS: dict[str, Callable[[Job], Prepared]] = {
    "NumPy": prepare_numpy,
    "numexpr": prepare_numexpr,
    "Numba": prepare_numba,
    "JAX": lambda job: prepare_jax(job.text, job.inputs),
    "symjit": prepare_symjit,
    "gcc": partial(gcc, flags=STRICT_GCC),
}
