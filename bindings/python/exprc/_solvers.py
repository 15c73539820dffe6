"""A formula as a function of a state vector, for SciPy's solvers."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from . import _native
from ._options import Options


class Layout(NamedTuple):
    """How a solver's arguments give a formula's variables."""

    source: str
    options: Options
    before: tuple[str, ...]
    state: tuple[str, ...]
    after: tuple[str, ...]

    def arguments(
        self, derivative: str | None = None, axes: int = 1
    ) -> tuple[_native.Kernel, int, int, Sequence[int]]:
        """What a `StateFunction` needs, to give the formula or that derivative with so many axes."""
        options = self.options.derived(derivative, self.state) if derivative else self.options
        kernel = _native.Kernel(self.source, self.before + self.state + self.after, (), options)
        if kernel.spans_rows:
            raise ValueError("a solver's formula cannot reduce over rows")
        count, length = len(kernel.outputs), len(self.state)
        return kernel, len(self.before), length, [(), (count,), (count // length, length)][axes]


class System(_native.StateFunction):
    """A formula's outputs, as a vector."""

    _layout: Layout

    def __new__(cls, layout: Layout) -> "System":
        system = super().__new__(cls, *layout.arguments())
        system._layout = layout
        return system

    def __reduce__(self) -> tuple[type, tuple[Layout]]:
        return System, (self._layout,)

    @cached_property
    def jacobian(self) -> _native.StateFunction:
        """Takes the same arguments, and gives a row for each output and a column for each of the state."""
        return _native.StateFunction(*self._layout.arguments("jacobian", axes=2))


class Objective(_native.StateFunction):
    """A formula's value, as a number."""

    _layout: Layout

    def __new__(cls, layout: Layout) -> "Objective":
        objective = super().__new__(cls, *layout.arguments(axes=0))
        objective._layout = layout
        return objective

    def __reduce__(self) -> tuple[type, tuple[Layout]]:
        return Objective, (self._layout,)

    @cached_property
    def gradient(self) -> _native.StateFunction:
        """Takes the same arguments, and gives the derivative by each of the state."""
        return _native.StateFunction(*self._layout.arguments("gradient"))

    @cached_property
    def hessian(self) -> _native.StateFunction:
        """Takes the same arguments, and gives the matrix of second derivatives."""
        return _native.StateFunction(*self._layout.arguments("hessian", axes=2))
