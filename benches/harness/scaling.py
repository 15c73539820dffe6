"""Each workload at its own size and at ten times that: time and memory must not grow faster.

Each run is a whole process on one thread. The larger inputs take about 7 GB of disk for a while.
"""

import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import aprepro
import evolver
import frames
import loops
import polars as pl
import radiance
import rpn
import tables
from measure import ROOT, WORK, WORKLOADS, Usage, best, build_exprc, hardware, run, table, verdict

import n2a

SCRATCH = WORK / "scaling"
LEEWAY = 1.2
"""For the caches, which hold a larger share of the smaller job."""

Command = list[str | Path]

# A formula of the suite over columns of this many rows, and the Mandelbrot set on as many points.
OVER_ARRAYS = """
import sys, exprc, numpy as np
formula, rows = exprc.compile(sys.argv[1], threads=1), int(sys.argv[2])
formula(*(np.linspace(-2, 0.6, rows) for _ in formula.variables))
"""


@dataclass(frozen=True)
class Workload:
    name: str
    command: Callable[[int], Command]
    """Makes the inputs for a multiple of the size, and gives the command."""
    factor: int = 10


def repeated(source: Path, times: int, header_lines: int = 0) -> Path:
    """A file with the header of `source`, and the rest of it `times` over."""
    if times == 1:
        return source
    path = SCRATCH / source.name
    with path.open("wb") as copy:
        for index in range(times):
            with source.open("rb") as original:
                header = [original.readline() for _ in range(header_lines)]
                copy.writelines(header if index == 0 else [])
                shutil.copyfileobj(original, copy)
    return path


def written(name: str, text: str) -> Path:
    path = SCRATCH / name
    path.write_text(text)
    return path


def formulas(exprc: Path) -> Iterator[Workload]:
    def over_arrays(text: str, rows: int, times: int) -> Command:
        return [sys.executable, "-c", OVER_ARRAYS, text, str(rows * times)]

    suite = dict(line.split("\t") for line in (WORKLOADS / "kernels.tsv").read_text().splitlines())
    total = "+".join(f"({text})" for text in suite.values())
    yield Workload("the suite's formulas, 10,000,000 rows", partial(over_arrays, total, 10_000_000))
    mandelbrot = (ROOT / "examples" / "mandelbrot.expr").read_text()
    yield Workload("Mandelbrot, 262,144 points", partial(over_arrays, mandelbrot, 512 * 512))
    yield Workload(
        "a scalar loop, 1e8 iterations",
        lambda k: [exprc, "eval", loops.SERIES, f"n={loops.ITERATIONS * k}", "x=0.5"],
    )
    yield Workload(
        "compiling 100,000 operations to IR",
        lambda k: [exprc, "compile", written("long.expr", loops.long_formula(loops.SIZES[-1] * k))],
    )


def table_jobs(exprc: Path) -> Iterator[Workload]:
    text, columnar = tables.make_table(), frames.make_parquet()

    def of_text(program: str, times: int) -> Command:
        return [exprc, "map", program, repeated(text, times, header_lines=1)]

    def of_parquet(times: int) -> Command:
        source = SCRATCH / "places.parquet"
        pl.scan_parquet([columnar] * times).sink_parquet(source)
        return [exprc, "map", tables.GREAT_CIRCLE, source, "-o", SCRATCH / "out.parquet"]

    for job in tables.JOBS:
        yield Workload(f"CSV, {job.name}", partial(of_text, job.program))
    yield Workload("Parquet to Parquet", of_parquet)


def cal_jobs(exprc: Path) -> Iterator[Workload]:
    def rcalc(job: radiance.Job, times: int) -> Command:
        return [exprc, "rcalc", *job.flags, repeated(WORK / job.data, times)]

    radiance.make_inputs(radiance.RCALC)
    for job in radiance.JOBS:
        yield Workload(f"cal, {job.name}", partial(rcalc, job))


def models(exprc: Path) -> Iterator[Workload]:
    def surface(times: int) -> Command:
        script = evolver.script(evolver.REFINEMENTS + {1: 0, 16: 2}[times])
        return [exprc, "evolver", "-f", written("jobs.cmd", script), evolver.CUBE]

    def cable(times: int) -> Command:
        size = f"HH.$n={n2a.SIZES[0] * times}"
        return [exprc, "n2a", n2a.CABLE, size, "--duration", n2a.duration(n2a.STEPS)]

    # A refinement quadruples the mesh, so two are the least that make ten times.
    yield Workload("Evolver, all six jobs", surface, factor=16)
    yield Workload("N2A, the cable of 1,000 compartments", cable)


def rpn_jobs(exprc: Path) -> Iterator[Workload]:
    def resized(text: str, size: int, times: int) -> Command:
        return rpn.command(exprc, "rpn", text.replace(str(size), str(size * times)))

    for loop in rpn.LOOPS:
        yield Workload(f"RPN, {loop.name}", partial(resized, loop.rpn, rpn.ITERATIONS))
    yield Workload("RPN, `map` of 1e6 numbers", partial(resized, rpn.maps(rpn.MAPS), rpn.ITEMS))


def decks(exprc: Path) -> Iterator[Workload]:
    def expand(deck: Path) -> Command:
        return [exprc, "aprepro", "-q", deck, SCRATCH / "out"]

    def helix(times: int) -> Command:
        text = aprepro.HELIX.replace(str(aprepro.PASSES), str(aprepro.PASSES * times))
        return expand(written("helix.apr", text))

    long_deck = WORK / "long.apr"
    aprepro.write_long_deck(long_deck)
    yield Workload("APREPRO, a loop of 100,000 lines", helix)
    yield Workload("APREPRO, a 50 MB deck", lambda k: expand(repeated(long_deck, k, header_lines=1)))


def usage_at(workload: Workload, times: int) -> Usage:
    SCRATCH.mkdir(exist_ok=True)
    usage = best(partial(run, workload.command(times), env=radiance.ENV), 2)
    shutil.rmtree(SCRATCH)
    return usage


def compare(workload: Workload) -> list[object]:
    small, large = usage_at(workload, 1), usage_at(workload, workload.factor)
    time, memory = large.cpu / small.cpu, large.peak_mb / small.peak_mb
    met = verdict(max(time, memory) <= LEEWAY * workload.factor)
    return [workload.name, f"{workload.factor}x", large.cpu, time, large.peak_mb, memory, met]


def main() -> None:
    exprc = build_exprc()
    groups = (formulas, table_jobs, cal_jobs, models, rpn_jobs, decks)
    rows = [compare(workload) for group in groups for workload in group(exprc)]
    print(table(["workload", "size", "CPU s", "growth", "peak MB", "growth", ""], rows))
    print(hardware())


if __name__ == "__main__":
    main()
