"""Complex fields at many frequencies, and what sparse matrices scatter from one field into another.

The fields are large and only needed to a percent, so they and their products have single precision.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fxwave.algebra.kernels import BAND, BATCH, block, ffi, kernels, pointer
from fxwave.algebra.pattern import Pattern

STEPS_AT_ONCE = 64  # that one matrix product adds to the Fourier transform
_ROWS_AT_ONCE = 8  # as in spectra.c
_VALUES_AT_ONCE = 2**13  # of a step, so that the product's result stays in the cache
# Ahead of a wave front the values fall off to subnormal numbers, on which many processors crawl.
_FLOOR = np.float32(1e-12)


@dataclass(frozen=True)
class Scatterer:
    """A real matrix times a complex factor at each frequency."""

    matrix: sparse.csr_array
    factors: np.ndarray


class Fields:
    """Their values are (band of frequencies, row, column, real or imaginary part, frequency in the band)."""

    def __init__(self, frequencies: int, pattern: Pattern, columns: int) -> None:
        """The frequencies must fill whole bands. `pattern` is that of the matrices that act on the fields."""
        shape = (frequencies // BAND, pattern.rows, columns, 2, BAND)
        self._reach = pattern.c.reach
        self.values = block(shape[0] * pattern.rows * columns, 2 * BAND, np.float32).reshape(shape)
        self.unit = 1.0
        """The fields are this times their values."""

    def transform(self, blocks: Iterable[np.ndarray], phases: np.ndarray, columns: slice) -> None:
        """Set these columns to Σ phases[step] × blocks[step], for `phases` as (step, frequency)."""
        part = self.values[:, :, columns]
        bands, rows, count = part.shape[:3]
        sums = np.ascontiguousarray(part).reshape(bands, rows * count, 2 * BAND)
        held = np.empty((STEPS_AT_ONCE, rows, count), np.float32)
        factors = _packed(phases.T).reshape(bands, len(phases), 2 * BAND)
        for step, values in enumerate(blocks):
            slot = step % STEPS_AT_ONCE
            np.multiply(values[:, :count], 1 / self.unit, out=held[slot], casting="same_kind")
            if slot == STEPS_AT_ONCE - 1 or step == len(phases) - 1:
                steps = held[: slot + 1].reshape(slot + 1, rows * count)
                for start in range(0, rows * count, _VALUES_AT_ONCE):
                    some = slice(start, start + _VALUES_AT_ONCE)
                    sums[:, some] += (steps[:, some] + _FLOOR).T @ factors[:, step - slot : step + 1]
        if not np.may_share_memory(sums, part):
            part[:] = sums.reshape(part.shape)

    def read(self, rows: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
        """`rows` times the fields of these columns, as (frequency, row, column)."""
        used = np.unique(rows.indices)
        near = _unpacked(self.values[:, used][:, :, columns])
        return self.unit * np.array([rows[:, used] @ field for field in near])

    def scatter(
        self, scatterers: Sequence[Scatterer], sensors: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """Gᵀ (Σ scatterers) U as (frequency, sensor, source), where G and U are the fields of those columns."""
        sizes = [np.abs(own.matrix.data).max(initial=0) or 1 for own in scatterers]
        values = [
            (own.matrix.data / size).astype(np.float32) for own, size in zip(scatterers, sizes, strict=True)
        ]
        factors = np.array([own.factors * size for own, size in zip(scatterers, sizes, strict=True)])
        largest = np.abs(factors).max()
        pairs = _packed(np.zeros((factors.shape[1], len(_even(sensors)), len(_even(sources)))))
        self._run(
            kernels(BATCH).scatter_fields, scatterers, values, factors / largest, sensors, sources, pairs
        )
        return largest * self.unit**2 * _unpacked(pairs)[:, : len(sensors), : len(sources)]

    def correlate(
        self, scatterers: Sequence[Scatterer], sensors: np.ndarray, sources: np.ndarray, weights: np.ndarray
    ) -> list[np.ndarray]:
        """The derivative of Re Σ weights × `scatter` by the entries of each matrix, whose values are not used."""
        sizes = [np.abs(own.factors).max() for own in scatterers]
        factors = np.array([own.factors / size for own, size in zip(scatterers, sizes, strict=True)])
        sums = [np.zeros(own.matrix.nnz, np.float32) for own in scatterers]
        largest = np.abs(weights).max() or 1
        pairs = _packed(np.pad(weights / largest, ((0, 0), (0, len(sensors) % 2), (0, len(sources) % 2))))
        self._run(kernels(BATCH).correlate_fields, scatterers, sums, factors, sensors, sources, pairs)
        return [
            own.astype(float) * (largest * size * self.unit**2) for own, size in zip(sums, sizes, strict=True)
        ]

    def _run(
        self,
        kernel: Any,
        scatterers: Sequence[Scatterer],
        values: list[np.ndarray],
        factors: np.ndarray,
        sensors: np.ndarray,
        sources: np.ndarray,
        pairs: np.ndarray,
    ) -> None:
        sensors, sources = _even(sensors), _even(sources)
        room = block(_ROWS_AT_ONCE * len(sources), 2 * BAND, np.float32)
        structures = [
            (pointer(own.matrix.indptr), pointer(own.matrix.indices), pointer(entries))
            for own, entries in zip(scatterers, values, strict=True)
        ]
        for band, band_factors, band_pairs in zip(self.values, _packed(factors.T), pairs, strict=True):
            columns = (len(sensors), len(sources), pointer(sensors), pointer(sources))
            fields = ffi.new("Fields *", (*band.shape[:2], self._reach, *columns, pointer(band)))
            matrices = [(*own, pointer(factor)) for own, factor in zip(structures, band_factors, strict=True)]
            kernel(
                fields, len(matrices), ffi.new("Scatterer[]", matrices), pointer(room), pointer(band_pairs)
            )


def _even(columns: np.ndarray) -> np.ndarray:
    """The kernels take columns two by two, so the last may come twice."""
    return np.append(columns, columns[: len(columns) % 2]).astype(np.int32)


def _packed(spectra: np.ndarray) -> np.ndarray:
    """From complex (frequency, ...) to (band, ..., real or imaginary part, frequency in the band)."""
    bands = np.moveaxis(spectra.reshape(-1, BAND, *spectra.shape[1:]), 1, -1)
    packed = block(bands.size // BAND, 2 * BAND, np.float32).reshape(*bands.shape[:-1], 2, BAND)
    packed[..., 0, :] = bands.real
    packed[..., 1, :] = bands.imag
    return packed


def _unpacked(packed: np.ndarray) -> np.ndarray:
    bands = packed[..., 0, :] + 1j * packed[..., 1, :].astype(float)
    return np.moveaxis(bands, -1, 1).reshape(len(packed) * BAND, *bands.shape[1:-1])
