"""`exprc n2a` on a Hodgkin-Huxley cable against plain C, in CPU time on one thread. Needs gcc."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from measure import WORK, WORKLOADS, Usage, build_exprc, hardware, run, table, verdict

STEP = 1e-5
STEPS = 10_001
SIZES = [1_000, 10_000, 100_000, 1_000_000]
ROUNDS = 5
COMPARTMENT_STEPS = 50_000_000
"""The work of each run that measures the time a step takes."""

CABLE = WORKLOADS / "n2a" / "cable.n2a"


def duration(steps: int) -> str:
    return repr((steps - 0.5) * STEP)


def simulate(exprc: Path, size: int, steps: int, engine: str = "auto") -> Usage:
    command: list[str | Path] = [exprc, "n2a", CABLE, f"HH.$n={size}"]
    command += ["--duration", duration(steps), "--threads", "1", "--engine", engine]
    return run(command, stdout=WORK / f"cable-{engine}.tsv")


def best_of_rounds(jobs: Sequence[Callable[[], Usage]], rounds: int = ROUNDS) -> list[Usage]:
    """Each job's quickest run. The jobs take turns, so that a busy spell slows them alike."""
    turns = [[job() for job in jobs] for _ in range(rounds)]
    return [min(usages, key=lambda usage: usage.cpu) for usages in zip(*turns, strict=True)]


def check_agreement(engine: str) -> None:
    ours, theirs = ((WORK / f"cable-{name}.tsv").read_text().split() for name in (engine, "c"))
    pairs = zip(ours[5:], theirs[5:], strict=True)
    if ours[:5] != theirs[:5] or not all(abs(float(a) - float(b)) < 1e-6 for a, b in pairs):
        sys.exit("exprc and the C program disagree")


def against_c(exprc: Path) -> str:
    source, binary = Path(__file__).with_name("cable.c"), WORK / "cable-c"
    flags = ["-O3", "-march=native", "-ffp-contract=off"]
    subprocess.run(["gcc", *flags, str(source), "-o", str(binary), "-lm"], check=True)
    engines = ("auto", "avx2", "cranelift")
    jobs = [partial(simulate, exprc, SIZES[0], STEPS, engine) for engine in engines]
    jobs.append(partial(run, [binary, duration(STEPS)], stdout=WORK / "cable-c.tsv"))
    *times, peer = (usage.cpu for usage in best_of_rounds(jobs))
    rows: list[list[object]] = [["gcc " + " ".join(flags), peer, 1.0, ""]]
    for engine, cpu in zip(engines, times, strict=True):
        check_agreement(engine)
        target = f"1.5: {verdict(peer / cpu >= 1.5)}" if engine == "auto" else ""
        rows.append([f"exprc, `--engine {engine}`", cpu, peer / cpu, target])
    return table(["program", "CPU s", "speed against C", "target"], rows)


def scaling(exprc: Path) -> str:
    rows: list[list[object]] = []
    earlier: tuple[float, float] | None = None
    starts = best_of_rounds([partial(simulate, exprc, size, 1) for size in SIZES])
    jobs = [partial(simulate, exprc, size, COMPARTMENT_STEPS // size + 1) for size in SIZES]
    for size, start, whole in zip(SIZES, starts, best_of_rounds(jobs), strict=True):
        steps = COMPARTMENT_STEPS // size
        costs = ((whole.cpu - start.cpu) / steps * 1e6, whole.peak_mb)
        growths = [now / before for now, before in zip(costs, earlier or (), strict=False)]
        cells = [f"{growth:.1f}x: {verdict(growth <= 12)}" for growth in growths] or ["", ""]
        rows.append([f"{size:,}", start.cpu, costs[0], cells[0], costs[1], cells[1]])
        earlier = costs
    growth = "growth (at most 12x)"
    return table(["compartments", "start, CPU s", "µs a step", growth, "peak MB", growth], rows)


def main() -> None:
    exprc = build_exprc()
    print(f"{hardware()}\n\n{against_c(exprc)}\n{scaling(exprc)}", end="")


if __name__ == "__main__":
    main()
