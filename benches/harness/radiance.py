"""`exprc rcalc` against Radiance's rcalc, in CPU time on one thread. Needs pyradiance."""

import array
import importlib.util
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from measure import WORK, best, build_exprc, hardware, run, table


def find_pyradiance() -> Path:
    package = importlib.util.find_spec("pyradiance")
    if package is None or package.origin is None:
        sys.exit("Radiance's rcalc is missing: pip install pyradiance")
    return Path(package.origin).parent


RCALC = find_pyradiance() / "bin" / "rcalc"
ENV = {"RAYPATH": str(find_pyradiance() / "lib"), "EXPRC_THREADS": "1"}
DIRECTIONS = "z=$1/1000001;p=$1*2.39996323;r=sqrt(1-z*z);$1=r*cos(p);$2=r*sin(p);$3=z"
COLOURS = "$1=rand($1);$2=rand($1+.3);$3=rand($1+.6)"
LAB = "x=X($1,$2,$3);y=Y($1,$2,$3);z=Z($1,$2,$3);$1=Ls(y);$2=as(x,y,z);$3=bs(x,y,z)"
HARMONICS = "c(i)=if(i,1/i,25);$1=SphericalHarmonicF(c,acos($3),atan2($2,$1))"


@dataclass(frozen=True)
class Job:
    name: str
    flags: Sequence[str]
    data: str


JOBS = [
    Job(
        "Reinhart sky bins of 1,000,000 directions, as text",
        ["-e", "MF:4", "-f", "reinhart.cal", "-e", "Dx=$1;Dy=$2;Dz=$3;$1=rbin"],
        "dirs.txt",
    ),
    Job(
        "RGB to CIELAB of 1,000,000 binary triples",
        ["-if3", "-of", "-f", "xyz_rgb.cal", "-f", "cielab.cal", "-e", LAB],
        "rgb.bin",
    ),
    Job(
        "25 spherical harmonics at 100,000 directions",
        ["-f", "spharm.cal", "-e", HARMONICS],
        "few.txt",
    ),
]


def make_inputs(rcalc: Path) -> None:
    numbers = WORK / "numbers.txt"
    numbers.write_text("".join(f"{number}\n" for number in range(1, 1_000_001)))
    run([rcalc, "-e", DIRECTIONS], stdin=numbers, stdout=WORK / "dirs.txt")
    run([rcalc, "-of", "-e", COLOURS], stdin=numbers, stdout=WORK / "rgb.bin")
    lines = (WORK / "dirs.txt").read_text().splitlines(keepends=True)
    (WORK / "few.txt").write_text("".join(lines[:100_000]))


def numbers_in(path: Path, job: Job) -> Sequence[float]:
    if "-of" in job.flags:
        return array.array("f", path.read_bytes())
    return [float(word) for word in path.read_text().split()]


def compare(job: Job, rcalc: Path, exprc: Path) -> list[object]:
    """Times both programs, and checks that each number of their outputs agrees."""
    arguments: list[str | Path] = [*job.flags, WORK / job.data]
    expected, actual = WORK / "rcalc.out", WORK / "exprc.out"
    theirs = best(partial(run, [rcalc, *arguments], stdout=expected, env=ENV))
    ours = best(partial(run, [exprc, "rcalc", *arguments], stdout=actual, env=ENV))
    pairs = zip(numbers_in(expected, job), numbers_in(actual, job), strict=True)
    if not all(math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9) for a, b in pairs):
        sys.exit(f"{job.name}: the outputs differ")
    ratio = theirs.cpu / ours.cpu
    return [job.name, theirs.cpu, ours.cpu, ratio, ours.peak_mb]


def main() -> None:
    exprc = build_exprc()
    make_inputs(RCALC)
    header = ["job", "rcalc, s", "exprc, s", "ratio", "exprc's peak MB"]
    print(table(header, [compare(job, RCALC, exprc) for job in JOBS]))
    print(hardware())


if __name__ == "__main__":
    main()
