"""Weighted minimax polynomials, by the Remez exchange on a fixed grid."""

from collections.abc import Callable
from itertools import count, groupby
from typing import Any

from mpmath import mp

Number = Any
Function = Callable[[Number], Number]

# Even, so that no point is the middle of a symmetric interval, where many targets are 0/0.
GRID_POINTS = 300


class Problem:
    """To minimise the largest `weight(x) * (polynomial(x) - target(x))` from `low` to `high`."""

    def __init__(self, target: Function, weight: Function, low: Number, high: Number) -> None:
        angles = [mp.pi * (i + 0.5) / GRID_POINTS for i in range(GRID_POINTS)]
        self.points = [low + (high - low) * (1 - mp.cos(angle)) / 2 for angle in angles]
        self.targets = [target(x) for x in self.points]
        self.weights = [abs(weight(x)) for x in self.points]

    def within(self, tolerance: float) -> tuple[list[Number], Number]:
        """The shortest solution whose error is under `tolerance`."""
        solutions = (self.solve(terms) for terms in count(2))
        return next(solution for solution in solutions if solution[1] < tolerance)

    def solve(self, terms: int) -> tuple[list[Number], Number]:
        """The coefficients, lowest degree first, and their error."""
        nodes = [int((GRID_POINTS - 1) * (i + 0.4) / (terms + 1)) for i in range(terms + 1)]
        for _ in range(40):
            coefficients, level = self._level(nodes)
            errors = [
                weight * (mp.polyval(coefficients[::-1], x) - target)
                for x, target, weight in zip(self.points, self.targets, self.weights, strict=False)
            ]
            worst = max(map(abs, errors))
            if worst < 1.01 * abs(level):
                return coefficients, worst
            nodes = _alternating_peaks(errors, terms + 1)
        raise ArithmeticError("the exchange did not converge")

    def _level(self, nodes: list[int]) -> tuple[list[Number], Number]:
        """The polynomial whose errors at `nodes` are of one size and alternate in sign."""
        rows = [
            [self.points[node] ** n for n in range(len(nodes) - 1)] + [(-1) ** i / self.weights[node]]
            for i, node in enumerate(nodes)
        ]
        *coefficients, level = mp.lu_solve(rows, [self.targets[node] for node in nodes])
        return coefficients, level


def _alternating_peaks(errors: list[Number], wanted: int) -> list[int]:
    runs = groupby(range(len(errors)), key=lambda i: errors[i] > 0)
    peaks = [max(run, key=lambda i: abs(errors[i])) for _, run in runs]
    while len(peaks) > wanted:
        peaks.pop(0 if abs(errors[peaks[0]]) < abs(errors[peaks[-1]]) else -1)
    return peaks
