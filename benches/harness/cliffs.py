"""Work that could be slower than what the user had: gradients, short calls, unused arms and odd values."""

import sys
import timeit
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import exprc
import numba
import numpy as np
import scipy.special
from measure import Target, at_least, at_most, hardware, print_targets, race, table
from scipy.integrate import solve_ivp

ROWS = 65_536
RANDOM = np.random.default_rng(1)

Lines = list[Sequence[object]]


def on_columns(text: str, *columns: Any) -> Callable[[], Any]:
    return partial(exprc.compile(text, threads=1), *columns, out=np.zeros(len(columns[0])))


def gradients(lines: Lines) -> Iterator[Target]:
    for terms in (20, 200, 2000, 20_000):
        text = " + ".join(f"sin(x{at}*x{at + 1}) + (x{at} - x{at + 1})^2" for at in range(terms))
        names = [f"x{at}" for at in range(terms + 1)]
        rows = 1024 if terms <= 2000 else 512
        columns = list(RANDOM.uniform(0.1, 3, (terms + 1, rows + 8))[:, :rows])
        outputs = list(np.zeros((terms + 1, rows + 8))[:, :rows])
        few = [column[:1] for column in columns]

        def first_call(
            derive: bool, text: str = text, names: list[str] = names, few: list[Any] = few
        ) -> None:
            formula = exprc.compile(text, names, threads=1, engine="wide")
            (formula.gradient() if derive else formula)(*few)

        value = exprc.compile(text, names, threads=1)
        state, objective = RANDOM.uniform(0.1, 3, terms + 1), value.objective()
        races = {
            "compile": {"value": partial(first_call, False), "gradient": partial(first_call, True)},
            "run on columns": {
                "value": partial(value, *columns, out=outputs[0]),
                "gradient": partial(value.gradient(), *columns, out=outputs),
            },
            "run on one vector": {
                "value": partial(objective, state),
                "gradient": partial(objective.gradient, state),
            },
        }
        for work, runners in races.items():
            best = race(runners, 3, shortest=1)
            ratio = best["gradient"] / best["value"]
            lines.append(
                [
                    f"gradient of {terms:,} terms, {work}",
                    1e6 * best["gradient"],
                    "the value",
                    1e6 * best["value"],
                ]
            )
            if terms in (200, 2000):
                yield at_most(
                    f"gradient of {terms:,} terms against its value, {work}",
                    8 if work == "compile" else 6,
                    ratio,
                )


def per_call(statements: Mapping[str, str], names: dict[str, Any]) -> dict[str, float]:
    count = 20_000
    timers = {
        who: partial(timeit.Timer(text, globals=names).timeit, count) for who, text in statements.items()
    }
    return {who: taken / count for who, taken in race(timers, 5, shortest=1).items()}


def short_calls(lines: Lines) -> Iterator[Target]:
    names = {
        "ours": exprc.compile("x*x + 3*sin(y)"),
        "theirs": numba.njit(lambda x, y: x * x + 3 * np.sin(y)),
        "ten": np.arange(10.0),
    }
    best = per_call(
        {
            "numbers": "ours(1.5, 2.5)",
            "Numba": "theirs(1.5, 2.5)",
            "mixed": "ours(ten, 2.5)",
            "arrays": "ours(ten, ten)",
            "Numba's arrays": "theirs(ten, ten)",
        },
        names,
    )
    lines.append(["a call with two numbers", 1e6 * best["numbers"], "Numba", 1e6 * best["Numba"]])
    lines.append(["two arrays of ten items", 1e6 * best["arrays"], "Numba", 1e6 * best["Numba's arrays"]])
    lines.append(["ten items and a number", 1e6 * best["mixed"], "two arrays", 1e6 * best["arrays"]])
    yield at_least("a call with two numbers against Numba", 1, best["Numba"] / best["numbers"])
    yield at_most("ten items and a number against two arrays", 1.3, best["mixed"] / best["arrays"])


def lorenz(_: float, y: Any) -> Any:
    slopes = np.empty(3)
    slopes[0], slopes[1], slopes[2] = (
        10 * (y[1] - y[0]),
        y[0] * (28 - y[2]) - y[1],
        y[0] * y[1] - 8 / 3 * y[2],
    )
    return slopes


def ring(_: float, y: Any) -> Any:
    count = len(y)
    slopes = np.empty(count)
    for at in range(count):
        slopes[at] = 1 + at / count + np.sin(y[(at + 1) % count] - y[at]) + np.sin(y[at - 1] - y[at])
    return slopes


def solvers(lines: Lines) -> Iterator[Target]:
    count = 100
    oscillators = "; ".join(
        f"d{at} = 1 + {at}/{count} + sin(y{(at + 1) % count} - y{at}) + sin(y{(at - 1) % count} - y{at})"
        for at in range(count)
    )
    jobs = [
        (
            "the Lorenz system",
            "d0 = 10*(y1 - y0); d1 = y0*(28 - y2) - y1; d2 = y0*y1 - 8/3*y2",
            lorenz,
            np.ones(3),
        ),
        ("100 coupled oscillators", oscillators, ring, RANDOM.uniform(0, 6, count)),
    ]
    for name, text, function, start in jobs:
        slopes = {
            "exprc": exprc.compile(text).ode([f"y{at}" for at in range(len(start))]),
            "Numba": numba.njit(function),
        }
        runners = {who: partial(solve_ivp, each, (0, 10), start, rtol=1e-6) for who, each in slopes.items()}
        ours, theirs = (runner() for runner in runners.values())
        if ours.nfev != theirs.nfev or not np.allclose(ours.y, theirs.y, atol=1e-6):
            sys.exit(f"{name}: the solutions differ")
        best = race(runners, 10)
        lines.append([f"`solve_ivp` on {name}", 1e6 * best["exprc"], "Numba", 1e6 * best["Numba"]])
        yield at_least(f"solve_ivp on {name} against Numba", 1, best["Numba"] / best["exprc"])


def unused_arms(lines: Lines) -> Iterator[Target]:
    x, y = RANDOM.uniform(0.1, 3, (2, ROWS))
    arm = "x^y * sin(exp(y)) + log(x + y) * atan2(x, y) + tanh(x) * erf(y)"
    best = race(
        {"with": on_columns(f"x > 9 ? {arm} : 2*x + y", x, y), "without": on_columns("2*x + y", x, y)},
        10,
        3,
        1,
    )
    lines.append(["a costly arm that no row takes", 1e6 * best["with"], "no arm", 1e6 * best["without"]])
    yield at_most("a costly arm that no row takes against none", 2, best["with"] / best["without"])


def odd_values(lines: Lines) -> Iterator[Target]:
    exponents = RANDOM.uniform(-3, 3, ROWS)
    for text, low, high in [
        ("log(x)", 0.1, 3),
        ("sqrt(x)", 0.1, 3),
        ("asin(x)", -1, 1),
        ("acosh(x)", 1, 3),
        ("x^y", 0.1, 3),
    ]:
        valid = RANDOM.uniform(low, high, ROWS)
        columns = {"valid": valid}
        for name, odd in [("invalid", valid - 4), ("NaN", valid * np.nan), ("zeros", valid * 0)]:
            columns[name] = np.where(RANDOM.random(ROWS) < 0.5, odd, valid)
        others = [exponents] if "y" in text else []
        best = race({name: on_columns(text, column, *others) for name, column in columns.items()}, 10, 3, 1)
        worst = max(best.values())
        lines.append(
            [
                f"`{text}`, half invalid, NaN or zero: the worst",
                1e6 * worst,
                "valid values",
                1e6 * best["valid"],
            ]
        )
        yield at_most(f"{text} on odd values against valid ones", 1.3, worst / best["valid"])


def special_functions(lines: Lines) -> Iterator[Target]:
    for name, theirs in [
        ("erfc", scipy.special.erfc),
        ("gamma", scipy.special.gamma),
        ("lgamma", scipy.special.gammaln),
    ]:
        for low, high in [(0.1, 3), (-20, 20)]:
            x = RANDOM.uniform(low, high, ROWS)
            runners: dict[str, Callable[[], Any]] = {
                "exprc": on_columns(f"{name}(x)", x),
                "SciPy": partial(theirs, x, out=np.zeros(ROWS)),
            }
            if not np.allclose(runners["exprc"](), runners["SciPy"](), rtol=1e-11, atol=1e-14):
                sys.exit(f"{name} disagrees with SciPy")
            best = race(runners, 10, 3, 1)
            lines.append(
                [f"`{name}` from {low} to {high}", 1e6 * best["exprc"], "SciPy", 1e6 * best["SciPy"]]
            )
            yield at_least(f"{name} from {low} to {high} against SciPy", 1.5, best["SciPy"] / best["exprc"])


def main() -> None:
    parts = [gradients, short_calls, solvers, unused_arms, odd_values, special_functions]
    lines: Lines = []
    targets = [
        target for part in parts if part.__name__ in sys.argv or len(sys.argv) == 1 for target in part(lines)
    ]
    print(f"Microseconds; a column has {ROWS:,} rows:\n")
    print(table(["work", "exprc", "beside", "its time"], lines))
    print_targets(targets)
    print(hardware())


if __name__ == "__main__":
    main()
