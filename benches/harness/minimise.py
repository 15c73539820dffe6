"""Compares whole jobs of `exprc evolver` with the real Surface Evolver, on one thread.

The datafiles are Evolver's own examples. Both programs run the same lines, and time each with the
language's `clock`, so parsing and compiling count. Give the numbers of some jobs to run only those.
"""

import math
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import measure

EXAMPLES = Path(os.environ.get("EVOLVER_EXAMPLES", "/usr/share/doc/evolver/examples"))
RUNS = int(os.environ.get("RUNS", "3"))
# Most lines stop short of convergence, where the order of the elements shows.
ENERGY_TOLERANCE = 1e-4
JOBS = [
    (
        "cube.fe",
        [
            "g 5; { r; g 5 } 6",
            "m 0.2; g 50",
            "optimize 1; g 20",
            "conj_grad on; g 20",
            "conj_grad off; { V; u } 10",
        ],
    ),
    ("cube.fe", ["g 5; { r; g 5 } 7", "g 10"]),
    (
        "mound.fe",
        ["angle := 60; G 2; re; g 5; { r; g 10 } 5", "g 50", "conj_grad on; g 50", "hessian; hessian"],
    ),
    ("phelanc.fe", ["g 5; { r; g 5 } 4", "g 20", "hessian; hessian"]),
    ("sphere.fe", ["g 5; { r; g 5 } 6", "conj_grad on; g 50", "conj_grad off; { V; u; g 5 } 5"]),
]


@dataclass(frozen=True)
class Timing:
    """The best of several runs of a job."""

    seconds: list[float]
    energies: list[float]
    facets: int
    usage: measure.Usage


def time_job(program: list[str | Path], datafile: str, lines: list[str], count: int = RUNS) -> Timing:
    commands, printed = measure.WORK / "minimise.cmd", measure.WORK / "minimise.out"
    report = '{ quiet off; printf "\\nline %.9f %.17g %d\\n", took, total_energy, facet_count; quiet on }'
    timed = (f"started := clock\n{line}; took := clock - started\n{report}\n" for line in lines)
    commands.write_text(f"quiet on\n{''.join(timed)}quit 0\n")
    runs: list[list[list[float]]] = []

    def once() -> measure.Usage:
        usage = measure.run([*program, EXAMPLES / datafile], commands, printed, env={"EXPRC_THREADS": "1"})
        reports = [line.split()[1:] for line in printed.read_text().splitlines() if line.startswith("line ")]
        if len(reports) != len(lines):
            sys.exit(f"{program[0]} did not run every line; see {printed}")
        runs.append([[float(number) for number in numbers] for numbers in reports])
        return usage

    usage = measure.best(once, count)
    seconds = [min(run[line][0] for run in runs) for line in range(len(lines))]
    return Timing(seconds, [energy for _, energy, _ in runs[0]], int(runs[0][-1][2]), usage)


def step_growth(exprc: list[str | Path]) -> list[float]:
    """How much longer a step of fixed scale takes after each of the last refinements."""
    rounds = [
        [time_job(exprc, "cube.fe", [f"r {times}; m 0.1; g", "g 10"], 1).seconds[1] for times in (5, 6, 7, 8)]
        for _ in range(5)
    ]
    steps = [min(times) for times in zip(*rounds, strict=True)]
    return [finer / coarser for coarser, finer in zip(steps, steps[1:], strict=False)]


def main() -> None:
    evolver = shutil.which("evolver") or sys.exit("Surface Evolver is needed: install evolver-nox")
    if not EXAMPLES.is_dir():
        sys.exit("Evolver's examples are needed: install evolver-doc, or set EVOLVER_EXAMPLES")
    exprc: list[str | Path] = [measure.build_exprc(), "evolver"]
    rows: list[list[object]] = []
    targets: list[measure.Target] = []
    descents: list[float] = []
    for number in map(int, sys.argv[1:]) if sys.argv[1:] else range(1, len(JOBS) + 1):
        datafile, lines = JOBS[number - 1]
        theirs, ours = time_job([evolver], datafile, lines), time_job(exprc, datafile, lines)
        for at, line in enumerate(lines):
            real, own = theirs.energies[at], ours.energies[at]
            if not math.isclose(own, real, rel_tol=ENERGY_TOLERANCE):
                sys.exit(f"{datafile}, {line}: exprc gives {own}, Evolver {real}")
            ratio = theirs.seconds[at] / ours.seconds[at]
            rows.append(["", f"`{line}`", theirs.seconds[at], ours.seconds[at], ratio, abs(own / real - 1)])
            if "g " in line.replace("conj_grad ", ""):
                descents.append(ratio)
            else:
                targets.append(measure.at_least(f"job {number}, `{line}`", 5 if "V" in line else 1.5, ratio))
        ratio, memory = theirs.usage.cpu / ours.usage.cpu, theirs.usage.peak_mb / ours.usage.peak_mb
        whole = f"whole job: {ours.usage.peak_mb:.0f} MB against {theirs.usage.peak_mb:.0f} MB"
        rows[-len(lines)][0] = f"{number}: {datafile}, {ours.facets:,} facets"
        rows.append(["", whole, theirs.usage.cpu, ours.usage.cpu, ratio, ""])
        targets += [
            measure.at_least(f"job {number}", 10, ratio),
            measure.at_least(f"job {number}, Evolver's memory over exprc's", 1, memory),
        ]
    print(f"CPU time on one thread; {measure.hardware()}\n")
    print(measure.table(["job", "line", "Evolver, s", "exprc, s", "ratio", "energies differ by"], rows))
    growths = step_growth(exprc)
    print("A step after refinements 6, 7 and 8 takes", *(f"{it:.2f}" for it in growths), "times as long.\n")
    growth = max(growths)
    targets += [
        measure.at_least("lines of `g`, geometric mean", 20, measure.geometric_mean(descents)),
        measure.at_least("lines of `g`, least", 10, min(descents)),
        measure.Target("a step after one more refinement, greatest", "at most 5x", growth, growth <= 5),
    ]
    measure.print_targets(targets)


if __name__ == "__main__":
    main()
