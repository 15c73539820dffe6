"""Column kernels: exprc against NumPy, numexpr, Numba, JAX, symjit and gcc, in one process."""

import sys
from collections.abc import Mapping
from functools import partial

import exprc
import numpy as np
from chart import draw_chart
from jax_peer import hold_to_one_core
from kernel_peers import FAST_GCC, STRICT_PEERS, Array, Job, Prepared, gcc, prepare_numba
from measure import WORK, WORKLOADS, Target, at_least, geometric_mean, hardware, print_targets, race, table

IN_CACHE, FROM_MEMORY = 65_536, 10_000_000
OURS, OURS_FAST, THEIRS_FAST = "exprc", "exprc fast", "gcc fast"

Timings = dict[str, dict[str, float]]
"""Nanoseconds a row, by formula and evaluator."""


def suite() -> dict[str, str]:
    lines = (WORKLOADS / "kernels.tsv").read_text().splitlines()
    return {name: text for name, text in (line.split("\t") for line in lines)}


def make_job(text: str, rows: int) -> Job:
    random = np.random.default_rng(1)
    inputs = {name: random.uniform(0.1, 3, rows) for name in sorted(exprc.compile(text).variables)}
    return Job(text, inputs, np.zeros(rows))


def prepare_exprc(job: Job, fast: bool = False, threads: int = 1) -> Prepared:
    formula = exprc.compile(job.text, list(job.inputs), threads=threads, fast=fast)
    return partial(formula, *job.inputs.values(), out=job.out)


def check_agreement(what: str, runners: Mapping[str, Prepared], tolerance: float = 1e-9) -> None:
    expected: Array | None = None
    for name, runner in runners.items():
        values = np.ravel(runner())
        if expected is None:
            expected = values.copy()
        elif not np.allclose(values, expected, rtol=tolerance, atol=tolerance):
            sys.exit(f"{what}: {name} disagrees with {next(iter(runners))}")
        if values.flags.writeable:
            values.fill(np.nan)


def time_suite(rows: int, rounds: int, repeats: int) -> Timings:
    timings = {}
    for name, text in suite().items():
        job = make_job(text, rows)
        runners = {peer: prepare(job) for peer, prepare in STRICT_PEERS.items()}
        runners[OURS] = prepare_exprc(job)
        runners[THEIRS_FAST] = gcc(job, FAST_GCC)
        runners[OURS_FAST] = prepare_exprc(job, fast=True)
        check_agreement(name, runners)
        timings[name] = {who: 1e9 * taken / rows for who, taken in race(runners, rounds, repeats).items()}
    return timings


def report_suite(rows: int, timings: Timings) -> list[Target]:
    strict = [min(times[peer] for peer in STRICT_PEERS) / times[OURS] for times in timings.values()]
    fast = [times[THEIRS_FAST] / times[OURS_FAST] for times in timings.values()]
    first = [*STRICT_PEERS, OURS]
    lines = (
        [name, *(times[who] for who in first), lead, times[THEIRS_FAST], times[OURS_FAST], fast_lead]
        for (name, times), lead, fast_lead in zip(timings.items(), strict, fast, strict=True)
    )
    print(f"Nanoseconds a row, {rows:,} rows:\n")
    print(table(["formula", *first, "ratio", THEIRS_FAST, OURS_FAST, "ratio"], lines))
    return [
        at_least(f"{rows:,} rows against the best strict peer, mean", 2.2, geometric_mean(strict)),
        at_least(f"{rows:,} rows against the best strict peer, worst formula", 0.9, min(strict)),
        at_least(f"{rows:,} rows, `--fast` against gcc fast, mean", 1, geometric_mean(fast)),
    ]


def bandwidth() -> Target:
    job = make_job("2*x+3*y", FROM_MEMORY)
    best = race({OURS: prepare_exprc(job), "memcpy": partial(np.copyto, job.out, job.inputs["x"])}, 12)
    # A row moves 24 bytes in the formula and 16 in the copy.
    return at_least(
        "bytes a second of `2*x+3*y` against memcpy", 0.85, 24 / best[OURS] / (16 / best["memcpy"])
    )


def scaling() -> Target:
    job = make_job(suite()["gyroid"], FROM_MEMORY)
    best = race({str(threads): prepare_exprc(job, threads=threads) for threads in (1, 2)}, 12)
    return at_least("gyroid, two threads against one", 1.7, best["1"] / best["2"])


def first_result() -> Target:
    def soonest(text: str) -> dict[str, float]:
        job = make_job(text, IN_CACHE)
        return race({"Numba": lambda: prepare_numba(job)(), OURS: lambda: prepare_exprc(job)()}, 3)

    times = [soonest(text) for text in suite().values()]
    theirs, ours = (1e3 * geometric_mean(taken[who] for taken in times) for who in ("Numba", OURS))
    print(f"From text to {IN_CACHE:,} results, Numba takes {theirs:.0f} ms and exprc {ours:.2f} ms.\n")
    return at_least(f"text to {IN_CACHE:,} results against Numba, mean", 200, theirs / ours)


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    on_two_cores = [] if "--quick" in sys.argv else [scaling()]
    hold_to_one_core()
    in_cache = time_suite(IN_CACHE, 8, 3)
    draw_chart(in_cache, [*STRICT_PEERS, OURS], WORK / "kernels.svg")
    targets = report_suite(IN_CACHE, in_cache)
    if "--quick" not in sys.argv:
        targets += report_suite(FROM_MEMORY, time_suite(FROM_MEMORY, 3, 1))
        targets += [bandwidth(), *on_two_cores, first_result()]
    print_targets(targets)
    print(hardware())


if __name__ == "__main__":
    main()
