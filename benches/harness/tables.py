"""`exprc map` against mawk, Polars and DuckDB, CSV to CSV on five million rows, by the clock."""

import csv
import itertools
import math
import random
import shutil
import string
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from measure import WORK, Usage, best, build_exprc, hardware, run, table

ROWS = 5_000_000
PEERS = ("Polars", "DuckDB")

GREAT_CIRCLE = (
    "km = 2*6371*asin(sqrt(sin(radians(latitude-40.64)/2)^2"
    " + cos(radians(latitude))*cos(radians(40.64))*sin(radians(longitude+73.78)/2)^2))"
)
# Some names hold quoted commas, which mawk cannot split, so it counts columns from the end.
# It prints 17 digits because exprc prints all that a double holds.
GREAT_CIRCLE_AWK = """
BEGIN { r = atan2(0, -1) / 180; c = cos(40.64 * r); print "km" }
NR > 1 {
    lat = $(NF-1); a = sin((lat - 40.64) * r / 2); b = sin(($NF + 73.78) * r / 2)
    h = a*a + cos(lat * r) * c * b*b
    printf "%.17g\\n", 2 * 6371 * atan2(sqrt(h), sqrt(1 - h))
}"""
CENTRED_AWK = """
FNR == 1 { if (NR == 1) print "d"; next }
NR == FNR { total += $(NF-1); count++; next }
{ printf "%.17g\\n", $(NF-1) - total / count }"""


@dataclass(frozen=True)
class Job:
    name: str
    program: str
    awk: str
    passes: int


JOBS = [
    Job("great-circle distance", GREAT_CIRCLE, GREAT_CIRCLE_AWK, 1),
    Job("`latitude - mean(latitude)`", "d = latitude - mean(latitude)", CENTRED_AWK, 2),
]


@dataclass(frozen=True)
class Choice:
    """Rows with `latitude` over `least`, and one computed column. It may keep the input's too."""

    name: str
    least: float
    keeps: bool

    def arguments(self) -> list[str]:
        keep = ["--keep"] if self.keeps else []
        return [*keep, "--where", f"latitude > {self.least}", "r = sqrt(latitude^2 + longitude^2)"]

    def scripts(self, data: Path, output: Path) -> dict[str, str]:
        """Each prints the seconds of its query alone, without Python's start or the import."""
        polars = (
            f"peer.scan_csv({str(data)!r}).filter(peer.col('latitude') > {self.least})"
            f".{'with_columns' if self.keeps else 'select'}"
            "(r=(peer.col('latitude') ** 2 + peer.col('longitude') ** 2).sqrt())"
            f".sink_csv({str(output)!r})"
        )
        sql = (
            f"COPY (SELECT {'*, ' if self.keeps else ''}sqrt(latitude*latitude + longitude*longitude) AS r"
            f" FROM read_csv('{data}') WHERE latitude > {self.least}) TO '{output}'"
        )
        timed = "import time, {} as peer; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
        return {
            "Polars": timed.format("polars", polars),
            "DuckDB": timed.format("duckdb", f"peer.sql({sql!r})"),
        }


CHOICES = [
    Choice("half of the rows, one column", 44, False),
    Choice("half of the rows, `--keep`", 44, True),
    Choice("one row in 100, `--keep`", 69.5, True),
]


def make_table() -> Path:
    """Seven columns of made-up places, about 62 bytes a row. One name in 300 has a quoted comma."""
    chance = random.Random(1)

    def word(shortest: int, longest: int) -> str:
        return "".join(chance.choices(string.ascii_lowercase, k=chance.randint(shortest, longest)))

    def place(number: int) -> str:
        name = f"{word(4, 10)} {word(4, 12)}".title()
        if number % 300 == 0:
            name = f'"{name}, {word(3, 8)}"'
        labels = [word(3, 3).upper(), name, word(4, 13).title(), word(2, 2).upper(), word(3, 3).upper()]
        return f"{','.join(labels)},{chance.uniform(18, 70):.8f},{chance.uniform(-170, -65):.8f}\n"

    path = WORK / "places.csv"
    with path.open("w") as file:
        file.write("code,name,town,region,country,latitude,longitude\n")
        file.writelines(itertools.islice(itertools.cycle(map(place, range(4_000))), ROWS))
    return path


def agree(expected: Path, actual: Path) -> bool:
    def is_same(a: str, b: str) -> bool:
        return a == b or math.isclose(float(a), float(b), rel_tol=1e-9, abs_tol=1e-6)

    with expected.open() as first, actual.open() as second:
        rows = zip(csv.reader(first), csv.reader(second), strict=True)
        return all(a == b or (len(a) == len(b) and all(map(is_same, a, b))) for a, b in rows)


def compare_choice(choice: Choice, data: Path, exprc: Path) -> list[object]:
    outputs = {name: WORK / f"{name}.csv" for name in ("exprc", *PEERS)}
    printed = WORK / "seconds.txt"

    def once(name: str) -> Usage:
        outputs[name].unlink(missing_ok=True)
        if name == "exprc":
            return run([exprc, "map", *choice.arguments(), data], stdout=outputs[name])
        usage = run([sys.executable, "-c", choice.scripts(data, outputs[name])[name]], stdout=printed)
        return replace(usage, wall=float(printed.read_text().split()[-1]))

    # They take turns, so that a noisy moment hits all alike.
    rounds = [{name: once(name) for name in outputs} for _ in range(5)]
    wall = {name: min(usages[name].wall for usages in rounds) for name in outputs}
    peak = {name: max(usages[name].peak_mb for usages in rounds) for name in outputs}
    row: list[object] = [choice.name, wall["exprc"], peak["exprc"]]
    for peer in PEERS:
        if not agree(outputs[peer], outputs["exprc"]):
            sys.exit(f"{choice.name}: {peer}'s output differs")
        row += [wall[peer], wall[peer] / wall["exprc"], peak[peer]]
    return row


def compare(job: Job, data: Path, exprc: Path) -> list[object]:
    expected, actual = WORK / "mawk.csv", WORK / "exprc.csv"
    theirs = best(partial(run, ["mawk", "-F,", job.awk, *[data] * job.passes], stdout=expected))
    ours = best(partial(run, [exprc, "map", job.program, data], stdout=actual))
    if not agree(expected, actual):
        sys.exit(f"{job.name}: the outputs differ")
    ratio = theirs.wall / ours.wall
    return [job.name, theirs.wall, ours.wall, ratio, ours.cpu, ours.peak_mb]


def main() -> None:
    if shutil.which("mawk") is None:
        sys.exit("mawk is missing")
    exprc = build_exprc()
    data = make_table()
    header = ["job", "mawk, s", "exprc, s", "ratio", "exprc's CPU s", "peak MB"]
    print(table(header, [compare(job, data, exprc) for job in JOBS]))
    peers = [column for peer in PEERS for column in (f"{peer}, s", "ratio", "MB")]
    print(table(["`--where`", "exprc, s", "MB", *peers], [compare_choice(c, data, exprc) for c in CHOICES]))
    print(hardware())


if __name__ == "__main__":
    main()
