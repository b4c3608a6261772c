"""Priors, as the Riesz map R of an inner product of the unknowns: M_c* = R M_cᵀ.

Total variation and Lᵖ are not Hilbert norms. Each round of REGINN replaces them by the weighted Hilbert
norm that touches them at the estimate of the round before.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.elements.unknowns import Unknowns
from fxwave.inverse.diffusion import Diffusion
from fxwave.inverse.mass_inverse import MassInverse
from fxwave.inverse.method import Method
from fxwave.inverse.operators import LinearMap
from fxwave.inverse.time_smoothing import Constancy, TimeSmoother
from fxwave.runtime.ranks import all_are_here

# The weight of |∇c|², by the slope relative to the largest. The penalty then grows as |∇c|, or as its logarithm.
_EDGE_WEIGHTS = {
    "total-variation": lambda slope: 1 / np.hypot(1, 100 * slope),
    "sharp": lambda slope: 1 / (1 + 100 * slope**2),
}
_FLAT = 0.1  # values below this share of the largest count as zero
_STIFFENING = 5.0  # where edges are free to form, the rest can be smoothed over a greater length

Smoother = Callable[[np.ndarray], None]
"""Changes one unknown's rows in place."""


class Priors:
    def __init__(self, unknowns: Unknowns, free_dofs: np.ndarray, method: Method) -> None:
        """`free_dofs` tells which local vertices lie off the fixed boundary."""
        self._unknowns, self._method, vertices = unknowns, method, unknowns.vertices
        varying, static = (
            TimeSmoother(unknowns.times, method.alpha, method.beta),
            Constancy(unknowns.times[-1]),
        )
        self._in_time = {name: static if unknowns.static[name] else varying for name in unknowns.names}
        free = free_dofs if method.pinned else np.ones_like(free_dofs)
        self._free = free[: vertices.halo.owned]
        self._in_space = Diffusion(vertices) if method.smoothing else MassInverse(vertices, free)

    def balance(self, gradient: PETSc.Vec) -> dict[str, float]:
        """Scales with which each unknown is expected to change the data as much as any other, in any units.

        `gradient` is Φ'ᵀ e for white noise e. An unknown's share of gradientᵀ R gradient then estimates the
        variance that its prior gives the data.
        """
        unknowns, smoothed = self._unknowns, self.riesz()(gradient)
        shares = [
            np.vdot(unknowns.read(gradient, name), unknowns.read(smoothed, name)) for name in unknowns.names
        ]
        variances = unknowns.comm.allreduce(np.array(shares))
        return {name: v**-0.5 if v > 0 else 0.0 for name, v in zip(unknowns.names, variances, strict=True)}

    def riesz(
        self, scales: Mapping[str, float] | None = None, estimate: Mapping[str, np.ndarray] | None = None
    ) -> LinearMap:
        """`estimate` is the anomaly that the round before found."""
        unknowns = self._unknowns
        spreads = self._spreads(scales or dict.fromkeys(unknowns.names, 1.0), estimate)
        smoothers = {
            name: self._smoother(name, estimate[name] if estimate else None) for name in unknowns.names
        }

        def riesz(gradient: PETSc.Vec) -> PETSc.Vec:
            direction = gradient.copy()
            for name, smooth in smoothers.items():
                values = unknowns.write(direction, name)
                values *= spreads[name]
                smooth(values)
                values *= spreads[name]
            return direction

        return riesz

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if isinstance(self._in_space, MassInverse) and all_are_here(error):
            self._in_space.close()

    def _spreads(
        self, scales: Mapping[str, float], estimate: Mapping[str, np.ndarray] | None
    ) -> dict[str, np.ndarray]:
        """The prior's standard deviations: ∫ |c|ᵖ is ∫ (c / spread)² at the estimate.

        The largest value is that of all unknowns, so that one which the data do not need gets less room.
        """
        if estimate is None or self._method.exponent == 2:
            return {name: scale * self._free for name, scale in scales.items()}
        sizes = {name: np.abs(estimate[name]) / (scale or 1) for name, scale in scales.items()}
        largest = (
            self._unknowns.comm.allreduce(max(size.max(initial=0) for size in sizes.values()), op=MPI.MAX)
            or 1
        )
        power = 1 - self._method.exponent / 2
        return {
            name: scales[name] * self._free * (size / largest + _FLAT) ** power
            for name, size in sizes.items()
        }

    def _smoother(self, name: str, estimate: np.ndarray | None) -> Smoother:
        in_space, in_time = self._in_space, self._in_time[name]
        if isinstance(in_space, MassInverse):
            return functools.partial(_exactly, in_space, in_time)

        means, root = in_time.layers()
        length, weights = self._method.smoothing, None
        if estimate is not None and self._method.edges in _EDGE_WEIGHTS:
            weights = in_space.slopes(means.T @ estimate)
            for layer in weights:
                layer[:] = _EDGE_WEIGHTS[self._method.edges](layer)
            length *= _STIFFENING

        def by_layers(values: np.ndarray) -> None:
            layers = root.T @ values
            in_space.solve(layers, length, weights)
            np.matmul(root, layers, out=values)

        return by_layers


def _exactly(mass: MassInverse, in_time: TimeSmoother | Constancy, values: np.ndarray) -> None:
    mass.solve(values)
    in_time.solve(values)
