"""How the ranks share the work: groups split the sources, and the ranks of a group split the mesh."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.kernels import padded
from fxwave.errors import FxwaveError, InputError
from fxwave.runtime.ranks import collective_errors, split

STEPS_BETWEEN_LOOKS = 8  # at the other ranks, for a failure or a signal


class Ensemble:
    def __init__(self, world: MPI.Intracomm, *, groups: int, sources: int) -> None:
        if world.size % groups or groups > sources:
            raise InputError(
                f"parallel.source_groups: {groups} groups must divide the number of ranks ({world.size}) "
                f"and not exceed the number of sources ({sources})"
            )
        self.world, self.groups, self.source_count = world, groups, sources
        self.group, self.across = split(world, groups)
        """`across` joins the ranks that hold the same part of the mesh."""
        self.sources = np.array_split(np.arange(sources), groups)[self.across.rank]
        self.width = padded(len(self.sources))

    def alone(self, sources: np.ndarray, width: int) -> "Ensemble":
        """This rank's group by itself, for these sources in blocks of that width."""
        ensemble = Ensemble(self.group, groups=1, sources=self.source_count)
        ensemble.sources, ensemble.width = sources, width
        return ensemble

    def join_sources(self, columns: np.ndarray) -> np.ndarray:
        """The columns of all groups side by side, in the first group."""
        return np.hstack(self.across.gather(columns) or [columns])

    def in_step[T](self, steps: Iterable[T]) -> Iterator[T]:
        """A step that fails in one group fails in all, so that none is left waiting."""
        if self.groups == 1:
            yield from steps
            return
        remaining = iter(steps)
        for done in itertools.count():
            try:
                step = next(remaining, None)
            except FxwaveError:
                with collective_errors(self.across):  # it meets the others at their next look
                    raise
            if step is None or done % STEPS_BETWEEN_LOOKS == 0:
                with collective_errors(self.across):
                    pass
            if step is None:
                return
            yield step

    def collect_garbage(self) -> None:
        """PETSc keeps the parallel objects that Python has dropped until all ranks release them together."""
        PETSc.garbage_cleanup(self.group)
        if self.groups > 1:
            PETSc.garbage_cleanup(self.world)
