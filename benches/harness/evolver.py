"""Compares `exprc evolver` with the real Surface Evolver, on one thread.

Both run the same script on a refined cube, and time each job with the language's own `clock`.
The clock starts on the line before a job, so parsing and compiling count.
"""

import math
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import measure

CUBE = measure.WORKLOADS / "cube.fe"
RUNS = 3
REFINEMENTS = 7
JOBS = {
    "refine": "r {refinements}; acc := total_energy",
    "sum, with library calls": (
        "for (ii := 1; ii <= 20; ii++) acc := sum(vertex, sin(3*x)*cos(2*y)"
        " + exp(-(x-.5)^2-(y-.5)^2)*sqrt(1+z^2) + (x*y-z*ii)/(1+x*x+y*y))"
    ),
    "sum, arithmetic only": (
        "for (ii := 1; ii <= 20; ii++) acc := sum(vertex, ((x*y+z)*(x-y)+(z*z-x)*(y+2))"
        "*((x+ii)*(y-z)+x*z-3*y)/(1+x*x+y*y+z*z))"
    ),
    "foreach, with a nested sum": (
        "for (ii := 1; ii <= 5; ii++) "
        "{{ acc := 0; foreach facet ff do acc += ff.area*sum(ff.vertex, x*y+z)/3 }}"
    ),
    "set": "for (ii := 1; ii <= 20; ii++) set vertex z z + 0.001*sin(4*x)*cos(3*y)",
    "scalar loop": "acc := 0; for (ii := 1; ii <= 1e7; ii++) acc += (ii % 7)*0.5/(1+ii)",
}


@dataclass(frozen=True)
class Timing:
    """The best of several runs of the script."""

    seconds: list[float]
    results: list[float]
    usage: measure.Usage


def script(refinements: int) -> str:
    lines = ["quiet on"]
    for name, job in JOBS.items():
        result = "sum(vertex, z)" if name == "set" else "acc"
        lines += [
            "started := clock",
            job.format(refinements=refinements) + "; took := clock - started",
            f'{{ quiet off; printf "\\njob %.9f %.17g\\n", took, {result}; quiet on }}',
        ]
    return "\n".join([*lines, "quit 0", ""])


def time_script(program: list[str | Path], refinements: int) -> Timing:
    commands, printed = measure.WORK / "evolver.cmd", measure.WORK / "evolver.out"
    commands.write_text(script(refinements))
    runs: list[list[list[str]]] = []

    def once() -> measure.Usage:
        usage = measure.run([*program, CUBE], commands, printed, env={"EXPRC_THREADS": "1"})
        lines = printed.read_text().splitlines()
        runs.append([line.split()[1:] for line in lines if line.startswith("job ")])
        if len(runs[-1]) != len(JOBS):
            sys.exit(f"{program[0]} did not run every job; see {printed}")
        return usage

    usage = measure.best(once, RUNS)
    seconds = [min(float(run[job][0]) for run in runs) for job in range(len(JOBS))]
    return Timing(seconds, [float(result) for _, result in runs[0]], usage)


def main() -> None:
    evolver = shutil.which("evolver") or sys.exit("Surface Evolver is needed: install evolver-nox")
    exprc: list[str | Path] = [measure.build_exprc(), "evolver"]
    theirs = time_script([evolver], REFINEMENTS)
    ours = time_script(exprc, REFINEMENTS)
    finer = time_script(exprc, REFINEMENTS + 1)

    rows: list[list[object]] = []
    ratios = [real / own for real, own in zip(theirs.seconds, ours.seconds, strict=True)]
    for job, name in enumerate(JOBS):
        if not math.isclose(ours.results[job], theirs.results[job], rel_tol=1e-9):
            sys.exit(f"{name}: exprc gives {ours.results[job]}, Evolver {theirs.results[job]}")
        target = 3 if name == "refine" else 15
        times = [1000 * theirs.seconds[job], 1000 * ours.seconds[job]]
        growth = finer.seconds[job] / ours.seconds[job]
        verdict = f"{target}: {measure.verdict(ratios[job] >= target)}"
        rows.append([name, *times, ratios[job], verdict, growth])
    print(f"CPU time on one thread; {measure.hardware()}\n")
    print(measure.table(["job", "Evolver, ms", "exprc, ms", "ratio", "target", "`r 8` / `r 7`"], rows))

    mean = measure.geometric_mean(ratios[1:])
    growth = finer.usage.cpu / ours.usage.cpu
    own, real = ours.usage.peak_mb, theirs.usage.peak_mb
    print(f"Geometric mean after refining: {mean:.1f} (target 25: {measure.verdict(mean >= 25)})")
    print(f"Peak memory: {own:.0f} MB against {real:.0f} MB ({measure.verdict(own <= real)})")
    print(f"One more refinement, whole run: {growth:.1f} times (at most 5: {measure.verdict(growth <= 5)})")


if __name__ == "__main__":
    main()
