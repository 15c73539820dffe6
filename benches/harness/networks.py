"""`exprc n2a` on two spiking networks against Brian2's standalone program, in CPU time on one thread.

Needs g++ and make. Brian2 wants an older NumPy than the other peers, so it gets an environment of its
own, unless BRIAN2_PYTHON names an interpreter that has it.
"""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from measure import WORK, WORKLOADS, Usage, build_exprc, hardware, run, table, verdict

from n2a import best_of_rounds

TEN_TIMES = ("N=40000", "p=0.002")
"""Ten times the cells, with the same synapses for each."""


@dataclass(frozen=True)
class Network:
    name: str
    rates: tuple[float, float]
    """The range of the mean firing rate in a correct run, in Hz."""
    speed: float


NETWORKS = [Network("cuba", (4.8, 6.6), 1), Network("cobahh", (29, 46), 3)]


def brian2_python() -> Path:
    if given := os.environ.get("BRIAN2_PYTHON"):
        return Path(given)
    python = WORK / "brian2" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", WORK / "brian2"], check=True)
    packages = ["brian2==2.9.0", "numpy<2.3", "setuptools"]
    subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    return python


def build_peer(network: Network) -> Path:
    folder, script = WORK / f"brian2-{network.name}", Path(__file__).with_name("brian2_peer.py")
    program = folder / "main"
    if not program.exists() or program.stat().st_mtime < script.stat().st_mtime:
        run([brian2_python(), script, network.name, folder])
    return program


def simulate(exprc: Path, network: Network, output: str, *settings: str, threads: int = 1) -> Usage:
    model = WORKLOADS / "n2a" / f"{network.name}.n2a"
    return run([exprc, "n2a", model, *settings, "--threads", str(threads)], stdout=WORK / output)


def rate(network: Network, output: str) -> float:
    hertz = float((WORK / output).read_text().split()[-1])
    if not network.rates[0] <= hertz <= network.rates[1]:
        sys.exit(f"{network.name}: the rate in {output} is {hertz} Hz")
    return hertz


def compare(exprc: Path, network: Network) -> list[list[object]]:
    peer = build_peer(network)
    ours = partial(simulate, exprc, network)
    theirs, whole, unconnected, large = best_of_rounds(
        [
            partial(run, [peer], stdout=WORK / "brian2.txt", cwd=peer.parent),
            partial(ours, "network.tsv"),
            partial(ours, "unconnected.tsv", "p=0"),
            partial(ours, "large.tsv", *TEN_TIMES),
        ],
        rounds=5 if network.name == "cuba" else 3,
    )
    for output, settings in (("network.tsv", ()), ("large.tsv", TEN_TIMES)):
        ours("threads.tsv", *settings, threads=4)
        if (WORK / "threads.tsv").read_text() != (WORK / output).read_text():
            sys.exit(f"{network.name}: four threads give other rates than one")

    def at_most(what: str, amount: float, ratio: float, bound: float) -> list[object]:
        return [network.name, what, amount, ratio, f"at most {bound:g}x: {verdict(ratio <= bound)}"]

    speed = theirs.cpu / whole.cpu
    target = f"at least {network.speed:g}x: {verdict(speed >= network.speed)}"
    return [
        [network.name, "Brian2's rate, Hz", rate(network, "brian2.txt"), "", ""],
        [network.name, "rate, Hz", rate(network, "network.tsv"), "", ""],
        [network.name, "rate at 10x, Hz", rate(network, "large.tsv"), "", ""],
        [network.name, "Brian2's run alone, s", theirs.cpu, "", ""],
        [network.name, "whole process, s; speed against Brian2", whole.cpu, speed, target],
        at_most("with `p=0`, s; time against that", unconnected.cpu, whole.cpu / unconnected.cpu, 1.6),
        at_most("at 10x, s; growth", large.cpu, large.cpu / whole.cpu, 13),
        at_most("at 10x, peak MB; growth", large.peak_mb, large.peak_mb / whole.peak_mb, 12),
    ]


def main() -> None:
    exprc = build_exprc()
    chosen = [network for network in NETWORKS if network.name in sys.argv[1:]] or NETWORKS
    rows = [row for network in chosen for row in compare(exprc, network)]
    print(f"{hardware()}\n\n{table(['network', 'measure', 'amount', 'ratio', 'target'], rows)}", end="")


if __name__ == "__main__":
    main()
