"""Measures with mpmath the results that `math_survey errors` lists, and prints the worst errors."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable

from mpmath import mp
from remez import Number

BOUNDS = {"Standard": 1.0, "Fast": 4.0, "Exact": 0.501}
SPELLED_OTHERWISE: dict[str, Callable[..., Number]] = {
    "exp2": lambda x: mp.power(2, x),
    "log2": lambda x: mp.log(x, 2),
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    "pow": mp.power,
    # mpmath fails on huge arguments, and at the poles.
    "erfc": lambda x: mp.erfc(max(min(x, 1000), -1000)),
    "gamma": lambda x: mp.nan if x < 0 and mp.isint(x) else mp.gamma(min(x, 1000)),
    "lgamma": lambda x: mp.inf if x < 0 and mp.isint(x) else mp.re(mp.loggamma(x)),
}


def true_value(name: str, a: float, b: float) -> Number:
    function = SPELLED_OTHERWISE.get(name) or getattr(mp, name)
    return function(mp.mpf(a), b) if name in ("atan2", "pow", "hypot") else function(mp.mpf(a))


def error_in_ulps(result: float, truth: Number) -> float:
    if not isinstance(truth, mp.mpf) or mp.isnan(truth):
        return 0.0 if math.isnan(result) else math.inf
    if result == float(truth) and (math.isinf(result) or result == 0):
        return 0.0
    if not math.isfinite(result):
        return math.inf
    _, exponent = mp.frexp(truth)
    return float(mp.ldexp(abs(result - truth), -max(exponent - 53, -1074)))


def main() -> int:
    mp.prec = 120
    worst: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(BOUNDS, 0.5))
    misrounded: dict[str, float] = defaultdict(float)
    failed = False
    for line in sys.stdin:
        name, accuracy, *numbers = line.split()
        share, a, b, result = map(float, numbers)
        if accuracy == "Exact" and 0.0 in (a, math.isfinite(a), math.isfinite(b)):
            continue  # mpmath has no signed zero; the tests cover special values.
        error = error_in_ulps(result, true_value(name, a, b))
        worst[name][accuracy] = max(worst[name][accuracy], error)
        if accuracy == "Standard":
            misrounded[name] = share
        if error >= BOUNDS["Fast" if name.endswith("gamma") and accuracy == "Standard" else accuracy]:
            failed = True
            print(f"{error:.3f} ULP: {line}", end="", file=sys.stderr)
    print("| function | standard | misrounded | fast | exact |\n|---|---|---|---|---|")
    for name, errors in worst.items():
        standard, fast, exact = (f"{errors[accuracy]:.2f}" for accuracy in BOUNDS)
        print(f"| {name} | {standard} | {misrounded[name]:.2%} | {fast} | {exact} |")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
