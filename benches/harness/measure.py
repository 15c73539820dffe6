"""What every comparison shares: building exprc, timing commands and printing ratios."""

import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "target" / "harness"
WORKLOADS = ROOT / "benches" / "workloads"

SHORTEST_RACE = 3.0


@dataclass(frozen=True)
class Usage:
    """What one run of a command took."""

    wall: float
    cpu: float
    peak_mb: float


def build_exprc() -> Path:
    """Builds the release binary and gives its path, unless `EXPRC_BINARY` names another."""
    WORK.mkdir(parents=True, exist_ok=True)
    if given := os.environ.get("EXPRC_BINARY"):
        return Path(given).resolve()
    build = ["cargo", "build", "--quiet", "--release", "--package", "exprc"]
    subprocess.run(build, cwd=ROOT, check=True)
    return ROOT / "target" / "release" / "exprc"


def run(
    command: Sequence[str | Path],
    stdin: Path | None = None,
    stdout: Path | None = None,
    env: Mapping[str, str] | None = None,
    cwd: Path | None = None,
) -> Usage:
    """Runs a command once. A failure ends the harness, with the command's own message."""
    with (
        open(stdin or os.devnull, "rb") as source,
        open(stdout or os.devnull, "wb") as sink,
        tempfile.TemporaryFile() as messages,
        tempfile.NamedTemporaryFile("r") as peak,
    ):
        # GNU time reports the peak, as a direct child would inherit this process's own.
        timed = ["time", "--format=%M", f"--output={peak.name}", *map(str, command)]
        started = time.perf_counter()
        child = subprocess.Popen(
            timed, stdin=source, stdout=sink, stderr=messages, cwd=cwd, env={**os.environ, **(env or {})}
        )
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != 0:
            messages.seek(0)
            sys.exit(f"{command} failed:\n{messages.read().decode(errors='replace')}")
        return Usage(wall, usage.ru_utime + usage.ru_stime, int(peak.read()) / 1024)


def best(measure: Callable[[], Usage], runs: int = 3) -> Usage:
    """The least times and the greatest memory of several runs."""
    usages = [measure() for _ in range(runs)]
    return Usage(
        min(usage.wall for usage in usages),
        min(usage.cpu for usage in usages),
        max(usage.peak_mb for usage in usages),
    )


def geometric_mean(values: Iterable[float]) -> float:
    logarithms = [math.log(value) for value in values]
    return math.exp(sum(logarithms) / len(logarithms))


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with floats to three digits."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        return str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(cell, line)) + " |\n" for line in lines)


def hardware() -> str:
    """The processor and its number of cores."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.machine())}, {os.cpu_count()} cores"


@dataclass(frozen=True)
class Target:
    work: str
    wanted: str
    ratio: float
    met: bool


def at_least(work: str, wanted: float, ratio: float) -> Target:
    return Target(work, f"{wanted:g}x", ratio, ratio >= wanted)


def at_most(work: str, wanted: float, ratio: float) -> Target:
    return Target(work, f"at most {wanted:g}x", ratio, ratio <= wanted)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(
    runners: Mapping[str, Callable[[], object]],
    rounds: int,
    repeats: int = 1,
    shortest: float = SHORTEST_RACE,
) -> dict[str, float]:
    """Each runner's best time. They take turns, so that a noisy moment hits all alike.

    A short race goes on past its `rounds`, as noise on a shared machine can last for a second.
    """
    best, started = dict.fromkeys(runners, float("inf")), time.perf_counter()
    while rounds > 0 or time.perf_counter() - started < shortest:
        for name, runner in runners.items():
            best[name] = min(best[name], *(seconds(runner) for _ in range(repeats)))
        rounds -= 1
    return best


def print_targets(targets: list[Target]) -> None:
    print(
        table(
            ["work", "target", "measured", ""], ([t.work, t.wanted, t.ratio, verdict(t.met)] for t in targets)
        )
    )
