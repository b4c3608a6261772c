"""Smoothing in space by (M + ℓ² K_w)⁻¹, where the weights w of K may drop across edges, layer by layer.

A fixed Chebyshev polynomial stands for the inverse. Being linear, symmetric and positive, it is a valid
prior whatever its accuracy, and it is the same on any partition.
"""

from collections.abc import Iterator

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from fxwave.algebra.chebyshev import chebyshev_steps
from fxwave.algebra.kernels import BATCH, block, kernels, pointer
from fxwave.elements.lagrange import assembled_coupling
from fxwave.elements.specimen import lagrange
from fxwave.elements.vertices import Vertices
from fxwave.forms.inner_products import roughness

_ACCURACY = 0.1  # the smoothing length itself is known no better


class Diffusion:
    def __init__(self, vertices: Vertices) -> None:
        self._vertices, specimen = vertices, vertices.specimen
        V = lagrange(specimen, 1, discontinuous=True)
        weight = fem.Function(lagrange(specimen, 0, discontinuous=True))
        form = roughness(weight, ufl.TrialFunction(V), ufl.TestFunction(V))
        cells = np.arange(len(vertices.cells))
        self._coupling = assembled_coupling(form, weight, vertices.cells, cells[:, None], vertices.pattern)

        (rows, _), self._diagonal = vertices.pattern.entries(), vertices.pattern.diagonal
        self._lumped = np.zeros(vertices.pattern.size)
        self._lumped[self._diagonal] = np.bincount(rows, vertices.mass, minlength=vertices.halo.size)
        self.volumes = vertices.apply_mass(np.ones((vertices.halo.owned, 1)))[:, 0]
        """The volume that belongs to each owned vertex."""

    def solve(self, layers: np.ndarray, length: float, weights: np.ndarray | None = None) -> None:
        """Smooth the rows of (layer, owned vertex) in place. The weights are (layer, cell), at most 1."""
        comm = self._vertices.halo.comm
        plain = self._matrices(length, np.ones((1, len(self._vertices.cells))))
        # Constants give the least eigenvalue of the Jacobi-scaled matrix, and no cell one above its corners.
        lowest = comm.allreduce(self._lumped.sum()) / comm.allreduce(plain[self._diagonal, 0].sum())
        steps = chebyshev_steps(float(f"{lowest / 2:.2g}"), self._vertices.cells.shape[1], _ACCURACY)
        for part in _batches(len(layers)):
            matrices = (
                plain[:, :1].repeat(BATCH, 1) if weights is None else self._matrices(length, weights[part])
            )
            layers[part] = self._iterate(matrices, layers[part], steps)

    def slopes(self, layers: np.ndarray, least: float = 0) -> np.ndarray:
        """|∇c| as (layer, cell), relative to its largest value, but at least `least` times the relative |c|.

        Single precision halves this large array.
        """
        vertices, specimen = self._vertices, self._vertices.specimen
        centre = specimen.reference_corners.mean(axis=0, keepdims=True)
        reference = vertices.V.element.basix_element.tabulate(1, centre)[1:, 0, :, 0]
        gradients = reference.T @ np.linalg.inv(specimen.jacobians(np.arange(len(vertices.cells))))
        gradients *= specimen.spacing
        layers = layers / (vertices.halo.comm.allreduce(np.abs(layers).max(initial=0), op=MPI.MAX) or 1)
        slopes = np.empty((len(layers), len(vertices.cells)), np.float32)
        for layer, out in zip(layers, slopes, strict=True):
            corners = vertices.ghosted(layer[:, None])[vertices.cells, 0]
            out[:] = np.linalg.norm(np.einsum("cv,cvx->cx", corners, gradients), axis=1)
        slopes /= vertices.halo.comm.allreduce(slopes.max(initial=0), op=MPI.MAX) or 1
        for layer, out in zip(layers, slopes, strict=True) if least else ():
            sizes = np.abs(vertices.ghosted(layer[:, None])[vertices.cells, 0]).mean(axis=1)
            np.maximum(out, least * sizes, out=out, casting="same_kind")
        return slopes

    def _matrices(self, length: float, weights: np.ndarray) -> np.ndarray:
        """The matrices of a batch of layers, as (entry, layer)."""
        cells, values = block(weights.shape[1], BATCH), np.zeros((BATCH, len(self._lumped)))
        cells[:, : len(weights)] = length**2 * weights.T
        kernels(BATCH).form_matrices(
            self._coupling.c,
            pointer(self._lumped),
            pointer(cells),
            values.shape[1],
            pointer(values),
        )
        return np.ascontiguousarray(values.T)

    def _iterate(
        self, matrices: np.ndarray, layers: np.ndarray, steps: list[tuple[float, float]]
    ) -> np.ndarray:
        pattern, halo, step = self._vertices.pattern, self._vertices.halo, kernels(BATCH).layered_step
        diagonal = matrices[self._diagonal].copy()
        halo.add(diagonal)
        rhs, x, other = (block(halo.size, BATCH) for _ in range(3))
        rhs[: halo.owned, : len(layers)] = layers.T
        values, jacobi, rhs_c, x_c, other_c = map(pointer, (matrices, 1 / diagonal, rhs, x, other))
        for gain, momentum in steps:
            halo.compute(other, step, pattern.c, values, jacobi, gain, momentum, rhs_c, x_c, other_c)
            x, x_c, other, other_c = other, other_c, x, x_c
        return x[: halo.owned, : len(layers)].T


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + BATCH) for start in range(0, count, BATCH))
