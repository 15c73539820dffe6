"""The chart of the kernel suite."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

PEER_MARKS = "o^sPDv"


def draw_chart(timings: Mapping[str, Mapping[str, float]], evaluators: Sequence[str], path: Path) -> None:
    """A line of marks for each formula. The last evaluator stands out."""
    # Text stays text, and the file changes only when the figures do.
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "exprc"})
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    *peers, ours = evaluators
    for peer, mark in zip(peers, PEER_MARKS, strict=True):
        axes.scatter(
            [times[peer] for times in timings.values()], list(timings), 30, marker=mark, label=peer, alpha=0.7
        )
    axes.scatter(
        [times[ours] for times in timings.values()], list(timings), 150, "black", marker="*", label=ours
    )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("nanoseconds a row on one thread (further left is faster)")
    axes.invert_yaxis()
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=len(evaluators), frameon=False)
    figure.savefig(path, metadata={"Date": None})
    figure.savefig(path.with_suffix(".png"))
