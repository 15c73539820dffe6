"""Fuzzes `exprc.numexpr`, which may raise only numexpr's own exceptions. Two engines must agree."""

import sys
import warnings
from typing import Any

import atheris
import numpy as np

with atheris.instrument_imports(include=["exprc"]):
    import exprc.numexpr as ne
    from exprc.numexpr import _nodes, _program

ITEMS = [0, 1, -1, 2.5, -7, 1e30, 63, 2**31, -0.0, np.inf, np.nan]
REFUSALS = (ValueError, TypeError, KeyError, AttributeError, SyntaxError, RuntimeError, ArithmeticError)

# A byte from 128 up stands for one of these, so that most inputs get past Python's parser.
WORDS = [f"{name}(" for name in sorted(_nodes.FUNCTIONS)]
WORDS += ["**", "//", "<<", ">>", "<=", "==", "!=", ".real", ".imag", ",axis=", "True", "None", "1j", "1e400"]
WORDS += [" if ", " else ", " and ", " or ", "not ", "b'ab'", "2147483648", "9223372036854775808", "0.5"]


def variables() -> dict[str, Any]:
    doubles = np.resize(np.array(ITEMS), 35)
    arrays = {name: doubles.astype(kind) for name, kind in zip("biIlLfdh", "?iIqQfdB", strict=True)}
    others = {"c": doubles + 1j * doubles[::-1], "s": np.resize([b"a", b"ab", b""], 35), "e": doubles[:0]}
    return arrays | others | {"m": np.outer([1, -2], doubles), "r": doubles[::-1], "k": 3, "x": 0.25}


def outcome(text: str, engine: str) -> Any:
    _program._ENGINE = engine
    try:
        program = ne.NumExpr(text)
        return program(*(VARIABLES[name] for name in program.input_names))
    except REFUSALS:
        return None


def check(data: bytes) -> None:
    text = "".join(chr(byte) if byte < 128 else WORDS[byte % 128 % len(WORDS)] for byte in data)
    text += ")" * (text.count("(") - text.count(")"))
    try:
        found = ne.evaluate(text, VARIABLES, {})
    except REFUSALS:
        return
    assert isinstance(found, np.ndarray), text
    # These read a NaN's sign, which is free.
    if "signbit" not in text and "copysign" not in text:
        np.testing.assert_array_equal(outcome(text, "wide"), outcome(text, "interp"), text, strict=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    VARIABLES = variables()
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
