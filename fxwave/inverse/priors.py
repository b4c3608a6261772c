"""Priors, as the Riesz map R of an inner product of potentials: M_c* = R M_cᵀ.

Total variation and Lᵖ are not Hilbert norms. Each round of REGINN replaces them by the weighted Hilbert
norm that touches them at the estimate of the round before, the guide.
"""

import functools
from collections.abc import Callable
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.elements.potentials import Potentials
from fxwave.inverse.diffusion import Diffusion
from fxwave.inverse.mass_inverse import MassInverse
from fxwave.inverse.method import Method
from fxwave.inverse.operators import LinearMap
from fxwave.inverse.time_smoothing import TimeSmoother
from fxwave.runtime.ranks import all_are_here

# The weight of |∇c|², by the slope relative to the largest. The penalty then grows as |∇c|, or as its logarithm.
_EDGE_WEIGHTS = {
    "total-variation": lambda slope: 1 / np.hypot(1, 100 * slope),
    "sharp": lambda slope: 1 / (1 + 100 * slope**2),
}
_FLAT = 0.1  # values below this share of the largest count as zero
_STIFFENING = 5.0  # where edges are free to form, the rest can be smoothed over a greater length


class Priors:
    def __init__(self, potentials: Potentials, method: Method) -> None:
        self._potentials, self._method, vertices = potentials, method, potentials.vertices
        self._time = TimeSmoother(potentials.times, method.alpha, method.beta)
        free = vertices.free_dofs if method.pinned else np.ones_like(vertices.free_dofs)
        self._free = free[: vertices.halo.owned]
        self._space = Diffusion(vertices) if method.smoothing else MassInverse(vertices, free)

    def riesz(self, guide: np.ndarray | None = None) -> LinearMap:
        """The guide is the earlier estimate less the background."""
        potentials, space = self._potentials, self._space
        guide = None if guide is None else guide.reshape(potentials.shape)
        spread = self._spread(guide)
        if isinstance(space, MassInverse):
            smooth: Callable[[np.ndarray], None] = functools.partial(self._exactly, space)
        else:
            smooth = self._by_layers(space, guide)

        def riesz(gradient: PETSc.Vec) -> PETSc.Vec:
            direction = gradient.copy()
            values = potentials.write(direction)
            values *= spread
            smooth(values)
            values *= spread
            return direction

        return riesz

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(self._space, MassInverse) and all_are_here(error):
            self._space.close()

    def _spread(self, guide: np.ndarray | None) -> np.ndarray:
        """The prior's standard deviation: ∫ |c|ᵖ is ∫ (c / spread)² at the guide."""
        if guide is None or self._method.exponent == 2:
            return self._free
        largest = self._potentials.comm.allreduce(np.abs(guide).max(initial=0), op=MPI.MAX) or 1
        return self._free * (np.abs(guide) / largest + _FLAT) ** (1 - self._method.exponent / 2)

    def _exactly(self, mass: MassInverse, values: np.ndarray) -> None:
        mass.solve(values)
        self._time.solve(values)

    def _by_layers(self, diffusion: Diffusion, guide: np.ndarray | None) -> Callable[[np.ndarray], None]:
        means, root = self._time.layers()
        length, weights = self._method.smoothing, None
        if guide is not None and self._method.edges in _EDGE_WEIGHTS:
            weights = diffusion.slopes(means.T @ guide)
            for layer in weights:
                layer[:] = _EDGE_WEIGHTS[self._method.edges](layer)
            length *= _STIFFENING

        def smooth(values: np.ndarray) -> None:
            layers = root.T @ values
            diffusion.solve(layers, length, weights)
            np.matmul(root, layers, out=values)

        return smooth
