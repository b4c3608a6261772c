"""Priors, as the Riesz map R of an inner product of the unknowns: M_c* = R M_cᵀ.

Total variation and Lᵖ are not Hilbert norms. Each round of REGINN replaces them by the weighted Hilbert
norm that touches them at the estimate of the round before.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.case.thresholds import FAINT
from fxwave.elements.unknowns import Unknowns
from fxwave.inverse.background import with_free_levels
from fxwave.inverse.diffusion import Diffusion
from fxwave.inverse.mass_inverse import MassInverse
from fxwave.inverse.method import Method
from fxwave.inverse.time_smoothing import Constancy, TimeSmoother
from fxwave.runtime.ranks import all_are_here

# The weight of |∇c|², by the slope relative to the largest. The penalty then grows as |∇c|, or as its logarithm.
# Either way the steepest slope then costs about as much as a faint one does without weights.
_EDGE_WEIGHTS = {
    "total-variation": lambda slope: 1 / np.hypot(1, slope / FAINT**2),
    "sharp": lambda slope: 1 / (1 + (slope / FAINT) ** 2),
}
_STIFFENING = 5.0  # where edges are free to form, the rest can be smoothed over a greater length
# These were chosen on some twenty cases of all shapes, unknowns and dimensions.
_AROUND = 0.25  # of the smoothing length, over which a round without edges smooths before and after
_USUAL_ROUGHNESS = 2.8  # ∫ c'² / ∫ c², for T = 2, of a change that the paper's scale of time suits
_ROWS_LOOKED_AT = 8  # Limit: on the time that a test of the slopes takes

Smoother = Callable[[np.ndarray], None]
"""Changes one unknown's rows in place."""


class Priors:
    def __init__(self, unknowns: Unknowns, free_dofs: np.ndarray, method: Method) -> None:
        """`free_dofs` tells which local vertices lie off the fixed boundary."""
        self._unknowns, self._method, vertices = unknowns, method, unknowns.vertices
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

        def smoothed(gradient: PETSc.Vec) -> PETSc.Vec:
            direction = gradient.copy()
            for name, smooth in smoothers.items():
                values = unknowns.write(direction, name)
                values *= spreads[name]
                smooth(values)
                values *= spreads[name]
            return direction

        riesz: LinearMap = smoothed
        for name in self._method.drifting:
            riesz = with_free_levels(riesz, unknowns, name)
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
        largest, power = self._largest(*sizes.values()) or 1, 1 - self._method.exponent / 2
        for name, size in sizes.items():
            if not self._is_peaked(size):
                sizes[name] = np.array(self._largest(size))
        return {
            name: scales[name] * self._free * (size / largest + FAINT) ** power
            for name, size in sizes.items()
        }

    def _smoother(self, name: str, estimate: np.ndarray | None) -> Smoother:
        in_space, in_time = self._in_space, self._in_time(name, estimate)
        if isinstance(in_space, MassInverse):
            return functools.partial(_exactly, in_space, in_time)

        means, root = in_time.layers()
        length, weights, around = self._method.smoothing, None, 0.0
        if (
            estimate is not None
            and self._method.edges in _EDGE_WEIGHTS
            and self._is_peaked(estimate, in_space)
        ):
            weights = in_space.slopes(means.T @ estimate, self._method.flaw_slope)
            for layer in weights:
                layer[:] = _EDGE_WEIGHTS[self._method.edges](layer)
            length *= _STIFFENING
        elif self._method.adapts_priors:
            around = _AROUND * length

        def by_layers(values: np.ndarray) -> None:
            layers = root.T @ values
            if around:
                in_space.solve(layers, around)
                layers *= in_space.volumes
            in_space.solve(layers, length, weights)
            if around:
                layers *= in_space.volumes
                in_space.solve(layers, around)
            np.matmul(root, layers, out=values)

        return by_layers

    def _in_time(self, name: str, estimate: np.ndarray | None) -> TimeSmoother | Constancy:
        """Where the weights follow a change through time, what is left to find changes more slowly."""
        times, stretch = self._unknowns.times, 1.0
        if self._unknowns.static[name] or self._method.is_static or len(times) == 1:
            return Constancy(self._unknowns.span, len(self._unknowns.knots(name)))
        if estimate is not None and self._method.adapts_priors:
            squares = self._unknowns.comm.allreduce(
                np.array(
                    [np.sum(estimate**2), np.sum((np.diff(estimate, axis=0) / np.diff(times)[:, None]) ** 2)]
                )
            )
            roughness = squares[1] / (squares[0] or 1) * (self._unknowns.span / 2) ** 2
            stretch = _USUAL_ROUGHNESS / roughness if roughness else self._method.most_stretch
            # Coarse rounding keeps the prior the same on any partition.
            stretch = round(float(np.clip(stretch, 1, self._method.most_stretch)), 1)
        return TimeSmoother(times, self._method.alpha * stretch**2, self._method.beta * stretch**4)

    def _is_peaked(self, estimate: np.ndarray, diffusion: Diffusion | None = None) -> bool:
        """Whether its values, or else its slopes, have heavier tails than a Gaussian field's, as the weights assume."""
        if ("exponent" if diffusion is None else "edges") not in self._method.optional:
            return True
        stride = math.ceil(len(estimate) / _ROWS_LOOKED_AT)
        values = estimate if diffusion is None else diffusion.slopes(estimate[::stride])
        squares = np.square(values / (self._largest(np.abs(values)) or 1), dtype=float)
        count, second, fourth = self._unknowns.comm.allreduce(
            np.array([squares.size, squares.sum(), np.vdot(squares, squares)])
        )
        components = 1 if diffusion is None else self._unknowns.vertices.specimen.dimension
        return count * fourth > (1 + 2 / components) * second**2

    def _largest(self, *sizes: np.ndarray) -> float:
        return self._unknowns.comm.allreduce(max(size.max(initial=0) for size in sizes), op=MPI.MAX)


def _exactly(mass: MassInverse, in_time: TimeSmoother | Constancy, values: np.ndarray) -> None:
    mass.solve(values)
    in_time.solve(values)
