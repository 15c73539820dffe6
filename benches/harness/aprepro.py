"""Races `exprc aprepro` against mawk on a hot loop, and against `cat` on a deck of plain text."""

import hashlib
import math
import sys
from pathlib import Path

from measure import WORK, Usage, best, build_exprc, hardware, run, table, verdict

PASSES = 100_000
HELIX = f"""\
{{ECHO(OFF)}}
{{n={PASSES}}} {{r=2.5}} {{pitch=0.8}}
{{ECHO(ON)}}
{{loop(n,i)}}
node {{i+1}} {{r*cosd(_a=i*0.37)}} {{r*sind(_a)}} {{pitch*_a/360}}
{{endloop}}
"""
HELIX_IN_AWK = f"""BEGIN {{
    pi = atan2(0, -1); r = 2.5; pitch = 0.8
    print ""
    for (i = 0; i < {PASSES}; i++) {{
        a = i * 0.37; t = a * pi / 180
        printf "node %d %.17g %.17g %.17g\\n", i + 1, r * cos(t), r * sin(t), pitch * a / 360
    }}
}}"""
# What APREPRO 6.41 makes of the long deck.
LONG_DECK_MD5 = "52166b89a63e234374a6603cb7ee3891"
RUNS = 7


def write_long_deck(path: Path) -> None:
    with path.open("w") as deck:
        deck.write("{scale=0.0254}\n")
        for k in range(1, 1_000_001):
            if k % 100 == 0:
                deck.write(f"*LOAD, {k}, {{scale*{k}}}\n")
            else:
                deck.write(f"{k:8d}, {k * 0.001:12.6f}, {k % 977 * 0.01:12.6f}, {k % 31 * 0.1:12.6f}\n")


def agree(ours: Path, theirs: Path) -> bool:
    left, right = (
        [float(word) for word in path.read_text().split() if word != "node"] for path in (ours, theirs)
    )
    return len(left) == len(right) == 4 * PASSES and all(
        math.isclose(a, b, rel_tol=1e-15) for a, b in zip(left, right, strict=True)
    )


def race(exprc: Path) -> None:
    helix, long_deck = WORK / "helix.apr", WORK / "long.apr"
    ours, theirs = WORK / "aprepro.out", WORK / "aprepro-peer.out"
    helix.write_text(HELIX)
    write_long_deck(long_deck)

    # Both sides start with no output file, so that neither pays for freeing an old one.
    def expand(deck: Path) -> Usage:
        ours.unlink(missing_ok=True)
        return run([exprc, "aprepro", "-q", deck, ours])

    def peer(*command: str | Path) -> Usage:
        theirs.unlink(missing_ok=True)
        return run(command, stdout=theirs)

    loop, mawk = best(lambda: expand(helix), RUNS), best(lambda: peer("mawk", HELIX_IN_AWK), RUNS)
    if not agree(ours, theirs):
        sys.exit("the loop's output differs from mawk's")
    text, cat = best(lambda: expand(long_deck), RUNS), best(lambda: peer("cat", long_deck), RUNS)
    if hashlib.md5(ours.read_bytes()).hexdigest() != LONG_DECK_MD5:
        sys.exit("the long deck's output differs from APREPRO's")

    faster, slower = mawk.cpu / loop.cpu, text.cpu / cat.cpu
    rows = [
        ["loop of 100,000 lines", loop.cpu, f"mawk {mawk.cpu:.3g}", f"{faster:.2g}x as fast", loop.peak_mb],
        ["50 MB deck", text.cpu, f"cat {cat.cpu:.3g}", f"{slower:.2g}x the time", text.peak_mb],
    ]
    rows[0].append(f"2x as fast: {verdict(faster >= 2)}")
    rows[1].append(f"4x the time, in 30 MB: {verdict(slower <= 4 and text.peak_mb < 30)}")
    print(f"APREPRO, on {hardware()}\n")
    print(table(["work", "CPU s", "peer's CPU s", "ratio", "peak MB", "target"], rows))


def main() -> None:
    race(build_exprc())


if __name__ == "__main__":
    main()
