"""Loops against strict gcc, and how compiling grows with a formula's size."""

import random
from functools import partial

import exprc
import numpy as np
from kernel_peers import STRICT_GCC, Job, c_loop
from kernels import check_agreement, prepare_exprc
from measure import (
    ROOT,
    WORK,
    Target,
    Usage,
    at_least,
    best,
    build_exprc,
    hardware,
    print_targets,
    race,
    run,
    table,
)

MANDELBROT_C = """
    double re = 0, im = 0, count = 0;
    while (count < 256 && re*re + im*im <= 4) {
        double next = re*re - im*im + x[i];
        im = 2*re*im + y[i];
        re = next;
        count += 1;
    }
    out[i] = count;"""

SERIES = "_total = 0; for k in 1..n { _total += 1 / (k*k + x) }; _total"
SERIES_C = "double total = 0; for (double k = 1; k <= n[i]; k++) total += 1 / (k*k + x[i]); out[i] = total;"
ITERATIONS = 1e8
SIZES = (10_000, 100_000)
MAX_GROWTH = 15


def mandelbrot() -> Target:
    xs, ys = np.meshgrid(np.linspace(-2, 0.6, 512), np.linspace(-1.2, 1.2, 512))
    text = (ROOT / "examples" / "mandelbrot.expr").read_text()
    job = Job(text, {"x": xs.ravel(), "y": ys.ravel()}, np.zeros(xs.size))
    runners = {"gcc": c_loop(job, MANDELBROT_C, STRICT_GCC), "exprc": prepare_exprc(job)}
    check_agreement("Mandelbrot", runners, 0)
    times = race(runners, 8)
    return at_least("Mandelbrot escape counts against gcc", 2, times["gcc"] / times["exprc"])


def scalar_loop() -> Target:
    job = Job(SERIES, {"n": np.array([ITERATIONS]), "x": np.array([0.5])}, np.zeros(1))
    runners = {
        "gcc": c_loop(job, SERIES_C, STRICT_GCC),
        # Each run starts from the text, in the interpreter, and moves to native code on the way.
        "exprc": lambda: np.array([exprc.compile(SERIES, ["n", "x"])(ITERATIONS, 0.5)]),
    }
    check_agreement("the series", runners, 0)
    times = race(runners, 5)
    return at_least("a scalar loop of 1e8 iterations against gcc", 0.8, times["gcc"] / times["exprc"])


def long_formula(operations: int) -> str:
    """A sum of distinct terms of five operations each."""
    draw = random.Random(1)
    shapes = ["{:.5f}*x*(y-{:.5f})/z", "sqrt(x*{:.5f}+y)*{:.5f}", "(z-{:.5f})*(x+{:.5f})*y"]
    return "+".join(draw.choice(shapes).format(draw.random(), draw.random()) for _ in range(operations // 5))


def growth() -> list[Target]:
    binary = build_exprc()

    def compile_to(emit: str, operations: int) -> Usage:
        path = WORK / f"long-{operations}.expr"
        path.write_text(long_formula(operations))
        return best(partial(run, [binary, "compile", path, "--emit", emit]))

    usages = {
        name: [compile_to(emit, size) for size in SIZES]
        for name, emit in [("IR", "ir"), ("scalar and vector code", "asm")]
    }
    header = ["compiling to", *(f"{unit} at {size:,}" for size in SIZES for unit in ("ms", "MB"))]
    print(
        table(
            header,
            ([name, *(x for u in pair for x in (1e3 * u.cpu, u.peak_mb))] for name, pair in usages.items()),
        )
    )
    ratios = {
        "time": max(large.cpu / small.cpu for small, large in usages.values()),
        "memory": max(large.peak_mb / small.peak_mb for small, large in usages.values()),
    }
    work = "compile {} at ten times the size"
    return [
        Target(work.format(what), f"at most {MAX_GROWTH}x", r, r <= MAX_GROWTH) for what, r in ratios.items()
    ]


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    print_targets([mandelbrot(), scalar_loop(), *growth()])
    print(hardware())


if __name__ == "__main__":
    main()
