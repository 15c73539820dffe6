"""Jobs of a millisecond, from exec to exit, against Radiance's programs in CPU time. Needs pyradiance."""

import math
import os
import re
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from measure import ROOT, WORK, build_exprc, geometric_mean, hardware, table, verdict
from radiance import find_pyradiance

ROUNDS = 300
ENV = {"RAYPATH": str(find_pyradiance() / "lib")}
LUMINANCE = "$1=179*(.265*$1+.67*$2+.065*$3);$2=sqrt($1*$1+$2*$2)"
TO_XYZ = "$1=X(.2,.5,.7);$2=Y(.2,.5,.7);$3=Z(.2,.5,.7)"
SPLINE = "T(i)=select(i,0,1,2,1,3);x(i)=select(i,0,2,3,5,4);t=2.5;$1=t;$2=s(x)"


@dataclass(frozen=True)
class Job:
    name: str
    command: Sequence[str]
    text: str = ""


def records(count: int) -> str:
    return "".join(f"{n % 97 / 97:.6f}\t{n % 89 / 89:.6f}\t{n / 3001:.6f}\n" for n in range(1, count + 1))


JOBS = [
    Job("`ev`, one expression", ["ev", "sqrt(2)*sin(1.5)+3/7"]),
    Job("`rcalc`, one record", ["rcalc", "-e", LUMINANCE], records(1)),
    Job("`rcalc`, 3,000 records", ["rcalc", "-e", LUMINANCE], records(3000)),
    Job("`rcalc -n -f xyz_rgb.cal`", ["rcalc", "-n", "-f", "xyz_rgb.cal", "-e", TO_XYZ]),
    Job("`rcalc -n -f spline.cal`", ["rcalc", "-n", "-f", "spline.cal", "-e", SPLINE]),
    Job("`icalc xyz_rgb.cal`", ["icalc", "xyz_rgb.cal"], "X(.2,.5,.7)\nR(.3,.4,.5)\nluminance(1,1,1)\n"),
]
"""The jobs that the mean is taken over."""

BETWEEN = [
    Job(
        f"`rcalc -f xyz_rgb.cal`, {count:,} in",
        ["rcalc", "-f", "xyz_rgb.cal", "-e", "$1=X($1,$2,$3);$2=Y($1,$2,$3);$3=Z($1,$2,$3)"],
        records(count),
    )
    for count in (1, 30, 300)
] + [
    Job("`rcalc`, a running total of 30", ["rcalc", "-e", "s=s+$1;$1=s"], records(30)),
    Job(
        "`rcalc -f reinhart.cal`, one record",
        ["rcalc", "-e", "MF:4", "-f", "reinhart.cal", "-e", "Dx=$1;Dy=$2;Dz=$3;$1=rbin"],
        ".6 0 .8\n",
    ),
]

WITHOUT_PEER = [
    Job("`eval`", ["eval", "sqrt(x^2 + y^2)", "x=3", "y=4"]),
    Job("`aprepro`, a short deck", ["aprepro", "-q", str(ROOT / "examples" / "flange.apr")]),
]


def milliseconds(command: Sequence[str], output: Path) -> float:
    """Nothing stands between this process and the command, since a wrapper would cost as much."""
    files = [
        (os.POSIX_SPAWN_OPEN, 0, str(WORK / "short.in"), os.O_RDONLY, 0),
        (os.POSIX_SPAWN_OPEN, 1, str(output), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644),
    ]
    output.write_text("")
    _, status, usage = os.wait4(os.posix_spawn(command[0], list(command), ENV, file_actions=files), 0)
    if status != 0:
        sys.exit(f"{command} failed")
    return (usage.ru_utime + usage.ru_stime) * 1e3


def medians(job: Job, commands: Sequence[Sequence[str]]) -> list[float]:
    """The commands take turns, and must print the same numbers."""
    (WORK / "short.in").write_text(job.text)
    outputs = [WORK / f"short-{at}.out" for at in range(len(commands))]
    turns = [list(map(milliseconds, commands, outputs)) for _ in range(ROUNDS)]
    printed = [re.findall(r"-?\d[\d.e+-]*", output.read_text()) for output in outputs]
    for ours, theirs in zip(printed[0], printed[-1], strict=True):
        if ours != theirs and not math.isclose(float(ours), float(theirs), rel_tol=1e-8):
            sys.exit(f"{job.name}: the outputs differ")
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def compare(job: Job, exprc: str) -> tuple[str, float, float, float]:
    real = [str(find_pyradiance() / "bin" / job.command[0]), *job.command[1:]]
    ours, theirs = medians(job, [[exprc, *job.command], real])
    return job.name, theirs, ours, ours / theirs


def main() -> None:
    exprc = str(build_exprc())
    rows = [compare(job, exprc) for job in JOBS]
    between = [compare(job, exprc) for job in BETWEEN]
    alone = [(job.name, "", medians(job, [[exprc, *job.command]])[0], "") for job in WITHOUT_PEER]
    print(f"{hardware()}\n")
    print(table(["job", "Radiance, ms", "exprc, ms", "time against Radiance"], [*rows, *between, *alone]))
    mean, worst = geometric_mean(row[3] for row in rows), max(row[3] for row in rows)
    print(f"The first {len(rows)}: mean {mean:.2f}x, at most 1.5x: {verdict(mean <= 1.5)}.", end=" ")
    print(f"Worst {worst:.2f}x, at most 2.5x: {verdict(worst <= 2.5)}.")


if __name__ == "__main__":
    main()
