"""One row a call: exprc against ExprTk, muparser, exmex and fasteval."""

import json
import math
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from measure import ROOT, WORK, WORKLOADS, at_least, geometric_mean, hardware, print_targets, table

PEERS = ROOT / "benches" / "peers"
CXX = ["g++", "-O3", "-march=native", "-std=c++17"]
ROUNDS = 5
LONG_NS = 10


def formulas() -> list[str]:
    lines = (WORKLOADS / "calls.txt").read_text().splitlines()
    return [line.strip() for line in lines if line.strip() and not line.startswith("#")]


def build_rust() -> Path:
    subprocess.run(
        ["cargo", "build", "--quiet", "--release", "--target-dir", ROOT / "target"], cwd=PEERS, check=True
    )
    return ROOT / "target" / "release" / "exprc-peers"


def build_cpp() -> Path:
    metadata = json.loads(subprocess.check_output(["cargo", "metadata", "--format-version=1"], cwd=PEERS))
    crate = next(Path(p["manifest_path"]).parent for p in metadata["packages"] if p["name"] == "exprtk_sys")
    include = f"-I{next(crate.rglob('exprtk.hpp')).parent}"
    parser, program = WORK / "exprtk_formula.o", WORK / "calls"
    if not parser.exists():
        subprocess.run([*CXX, include, "-c", PEERS / "exprtk_formula.cpp", "-o", parser], check=True)
    if not program.exists() or program.stat().st_mtime < (PEERS / "calls.cpp").stat().st_mtime:
        subprocess.run([*CXX, include, PEERS / "calls.cpp", parser, "-lmuparser", "-o", program], check=True)
    return program


def measure(texts: list[str]) -> dict[str, dict[int, float]]:
    """Nanoseconds a call, by evaluator and formula, wherever the value agrees with exprc's."""
    times: dict[str, dict[int, float]] = defaultdict(dict)
    expected: dict[int, float] = {}
    disagreements = set()
    for program in [build_rust(), build_cpp()] * ROUNDS:
        for line in subprocess.check_output([program], input="\n".join(texts), text=True).splitlines():
            who, number, taken, total = line.split("\t")
            formula = int(number)
            if math.isclose(
                float(total), expected.setdefault(formula, float(total)), rel_tol=1e-9, abs_tol=1e-9
            ):
                times[who][formula] = min(float(taken), times[who].get(formula, math.inf))
            elif who.startswith("exprc") or who == "ExprTk":
                sys.exit(f"{who} disagrees on {texts[formula]}")
            else:
                disagreements.add(
                    f"{who} gives another value for `{texts[formula]}`, which is left out of its mean."
                )
    print(*sorted(disagreements), sep="\n")
    return times


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    texts = formulas()
    times = measure(texts)
    if "--each" in sys.argv:
        print(
            table(
                ["formula", *times],
                ([text, *(t.get(n, "") for t in times.values())] for n, text in enumerate(texts)),
            )
        )

    def lead(ours: str, peer: str) -> float:
        return geometric_mean(taken / times[ours][number] for number, taken in times[peer].items())

    rows = (
        [who, len(taken), geometric_mean(taken.values()), lead("exprc", who)] for who, taken in times.items()
    )
    print(table(["evaluator", "formulas", "ns a call", "exprc's lead"], rows))
    # On the others, the call itself takes as long as the code.
    long = {number: taken for number, taken in times["ExprTk"].items() if taken > LONG_NS}
    on_long = geometric_mean(taken / times["exprc"][number] for number, taken in long.items())
    print(f"On the {len(long)} formulas that cost ExprTk over {LONG_NS} ns, exprc's lead is {on_long:.3g}.\n")
    others = min(lead("exprc", peer) for peer in ("muparser", "exmex", "fasteval"))
    print_targets(
        [
            at_least("one row a call against ExprTk", 2, lead("exprc", "ExprTk")),
            at_least("one row a call against the next peer", 1, others),
            at_least("the interpreter against muparser", 1, lead("exprc interp", "muparser")),
        ]
    )
    print(hardware())


if __name__ == "__main__":
    main()
