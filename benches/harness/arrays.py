"""Arrays as people have them: `exprc.numexpr` against NumPy, numexpr and JAX. All allocate their results."""

import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import exprc.numexpr
import numexpr
import numpy as np
from jax_peer import hold_to_one_core, prepare_jax
from measure import at_least, geometric_mean, hardware, print_targets, race, table

PEERS = ("NumPy", "numexpr", "JAX")
OURS = "exprc"
SIDE = 1000
ITEMS = SIDE * SIDE

Inputs = Mapping[str, Any]


def kinds() -> Iterator[tuple[str, list[str], Inputs]]:
    """Each kind of array, with its formulas and their inputs."""
    random = np.random.default_rng(1)

    def some(*shape: int) -> Any:
        return random.uniform(0.1, 3, shape)

    points = some(ITEMS, 3)
    yield "outer product", ["sin(u)*exp(-v) + u"], {"u": some(SIDE, 1), "v": some(1, SIDE)}
    yield (
        "short last axis",
        ["p*scale + shift"],
        {"p": some(ITEMS // 3, 3), "scale": some(3), "shift": some(3)},
    )
    yield "strided", ["hypot(x, y)"], {"x": points[:, 0], "y": points[:, 1]}
    yield "Fortran order", ["a - 3*b"], {name: np.asfortranarray(some(SIDE, SIDE)) for name in "ab"}
    images = {name: random.integers(0, 256, (SIDE, SIDE), np.uint8) for name in "rg"}
    yield (
        "8- and 16-bit images",
        ["0.3*r + 0.59*g + 0.11*b"],
        images | {"b": random.integers(0, 4096, (SIDE, SIDE), np.uint16)},
    )
    yield "64-bit integers", ["a*a - 5*b"], {name: random.integers(-(10**6), 10**6, ITEMS) for name in "ab"}
    yield "masks", ["(a < b) | (a > 2)"], {name: some(ITEMS) for name in "ab"}
    yield "floats", ["a*a - b"], {name: some(ITEMS).astype(np.float32) for name in "ab"}
    yield (
        "complex",
        ["real(abs(w*exp(-1j*k*r)))**2"],
        {"w": some(ITEMS) + 1j * some(ITEMS), "k": 2.5, "r": some(ITEMS)},
    )
    yield (
        "sums along an axis",
        [f"sum((a-b)**2, axis={axis})" for axis in (1, 0)],
        {name: some(SIDE, SIDE) for name in "ab"},
    )
    yield "1,000 items", ["a*cos(b)"], {name: some(1000) for name in "ab"}


def runners(text: str, inputs: Inputs) -> dict[str, Callable[[], Any]]:
    prepared: dict[str, Callable[[], Any]] = {
        "NumPy": partial(eval, compile(text, "formula", "eval"), {**vars(np), **inputs}),
        "numexpr": partial(numexpr.evaluate, text, inputs),
        "JAX": prepare_jax(text, inputs),
        OURS: partial(exprc.numexpr.evaluate, text, inputs),
    }
    expected = prepared["numexpr"]()
    for name, runner in prepared.items():
        found = np.asarray(runner())
        is_right = np.allclose(found, expected, rtol=1e-5, atol=1e-5) and (
            name != OURS or found.dtype == expected.dtype
        )
        if not is_right:
            sys.exit(f"{text}: {name} disagrees with numexpr")
    return prepared


def main() -> None:
    hold_to_one_core()
    numexpr.set_num_threads(1)
    exprc.numexpr.set_num_threads(1)
    lines, means, ratios = [], [], []
    for kind, texts, inputs in kinds():
        for text in texts:
            best = race(runners(text, inputs), 10, 3)
            ratios.append(min(best[peer] for peer in PEERS) / best[OURS])
            shown = text.replace("|", "\\|")
            lines.append([kind, f"`{shown}`", *(1e6 * taken for taken in best.values()), ratios[-1]])
        means.append(geometric_mean(ratios[-len(texts) :]))
    print("Microseconds a call:\n")
    print(table(["kind", "formula", *PEERS, OURS, "ratio"], lines))
    print_targets(
        [
            at_least("against the best peer, mean of the kinds", 1.5, geometric_mean(means)),
            at_least("against the best peer, worst formula", 0.9, min(ratios)),
        ]
    )
    print(hardware())


if __name__ == "__main__":
    main()
