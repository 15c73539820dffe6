"""RPN's loops and `map` against their infix twins and against CPython."""

import math
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from measure import Target, at_least, build_exprc, hardware, print_targets, race, run, table

ITERATIONS = 10_000_000
ITEMS = 1_000_000
MAPS = 200
MAX_OF_TWIN = 1.5
MIN_OF_PYTHON = 30
MAX_GROWTH = 6


@dataclass(frozen=True)
class Loop:
    name: str
    rpn: str
    infix: str
    python: Callable[[], float]


def python_repeat() -> float:
    total, k = 0.0, 0.0
    for _ in range(ITERATIONS):
        k += 1
        total += 1 / (k * k + 0.5)
    return total


def python_while() -> float:
    total, x = 0.0, 0.0
    while x < ITERATIONS:
        total += math.sqrt(x * x + 1)
        x += 1
    return total


LOOPS = [
    Loop(
        "`repeat`, 1e7 iterations",
        f"0 0 |[++ dup sq .5 + inv rot + swap::!] {ITERATIONS} repeat drop",
        f"total = 0; for k in 1..{ITERATIONS} {{ total += 1 / (k*k + 0.5) }}; total",
        python_repeat,
    ),
    Loop(
        "`while`, 1e7 iterations",
        f"0 |total sto 0 |x sto |[x {ITERATIONS} lt::!] "
        "|[x sq ++ sqrt total + |total sto x ++ |x sto::!] while total",
        f"total = 0; x = 0; while x < {ITERATIONS} {{ total += sqrt(x*x + 1); x += 1 }}; total",
        python_while,
    ),
]


def command(binary: Path, language: str, text: str) -> list[str | Path]:
    return [binary, "eval", "--threads", "1", "--lang", language, text]


def output(arguments: list[str | Path]) -> str:
    return subprocess.run(arguments, check=True, capture_output=True, text=True).stdout


def time_loop(binary: Path, loop: Loop) -> dict[str, float]:
    """Whole processes, so that starting and compiling count against exprc."""
    rpn, infix = command(binary, "rpn", loop.rpn), command(binary, "infix", loop.infix)
    assert float(output(rpn)) == float(output(infix)) == loop.python(), f"{loop.name}: the results differ"
    return race({"rpn": lambda: output(rpn), "infix": lambda: output(infix)}, 15) | race(
        {"python": loop.python}, 2
    )


def maps(count: int) -> str:
    return f"{ITEMS} range |[|[sq ++ sqrt::!] map::!] {count} repeat 1000 get"


def time_map(binary: Path) -> dict[str, float]:
    """One `map` is shorter than starting a process, so RPN's time is the mean of many in one run."""
    items = [float(item) for item in range(ITEMS)]

    def python() -> list[float]:
        return [math.sqrt(x * x + 1) for x in items]

    def mapped(count: int) -> str:
        return output(command(binary, "rpn", maps(count)))

    def twin() -> float:
        rows = output([binary, "bench", "sqrt(x*x + 1)", "--rows", str(ITEMS)]).splitlines()[1:]
        return min(float(row.split()[2]) for row in rows) * 1e-9 * ITEMS

    assert float(mapped(1)) == python()[999], "map: the results differ"
    times = race({"rpn": lambda: mapped(MAPS), "python": python}, 5)
    return {"rpn": times["rpn"] / MAPS, "infix": min(twin(), twin()), "python": times["python"]}


def list_growth(binary: Path) -> Target:
    def build(items: int) -> float:
        text = f"[] |xs sto |[xs 1 :+ |xs sto::!] {items} repeat xs len"
        return min(run(command(binary, "rpn", text)).cpu for _ in range(3))

    ratio = build(4 * ITEMS) / build(ITEMS)
    return Target(
        "a list built item by item, at four times the length",
        f"at most {MAX_GROWTH}x",
        ratio,
        ratio <= MAX_GROWTH,
    )


def main() -> None:
    binary = build_exprc()
    times = {loop.name: time_loop(binary, loop) for loop in LOOPS} | {"`map`, 1e6 numbers": time_map(binary)}
    rows = ([name, *(1e3 * each[who] for who in ("rpn", "infix", "python"))] for name, each in times.items())
    print(table(["work", "RPN, ms", "infix, ms", "CPython, ms"], rows))
    targets = []
    for name, each in times.items():
        ratio = each["rpn"] / each["infix"]
        targets.append(
            Target(f"{name}, time over infix", f"at most {MAX_OF_TWIN}x", ratio, ratio <= MAX_OF_TWIN)
        )
        targets.append(at_least(f"{name}, against CPython", MIN_OF_PYTHON, each["python"] / each["rpn"]))
    print_targets([*targets, list_growth(binary)])
    print(hardware())


if __name__ == "__main__":
    main()
