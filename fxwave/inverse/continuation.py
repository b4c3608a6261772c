"""Protection against cycle skipping.

A predicted wave that is half a period late is moved the wrong way by a Newton step. While much of the prediction
is that far off, a step therefore fits only a *window* of the data, early times and low frequencies, in which it
is not. The window widens as the model improves. Data that are in phase from the start cost no sweep.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from mpi4py import MPI
from numpy import fft
from petsc4py import PETSc

from fxwave.case.thresholds import FAINT, FAR
from fxwave.inverse.misfit import Misfit
from fxwave.inverse.stopping import Step

_SAFE_SHARE = 0.05  # of the predicted energy may be unconfirmed, and as much more with each step
_WIDTHS = 9  # Limit: on the widths that are tried, in time and in frequency


class TraceLayout(Protocol):
    def as_traces(self, data: PETSc.Vec, /) -> np.ndarray:
        """The data as (time, trace of this rank), with zeros for missing readings."""

    def from_traces(self, traces: np.ndarray, /) -> PETSc.Vec:
        """The transpose of that."""


@dataclass(frozen=True)
class Window:
    """A taper in time, and then a low-pass filter without delay."""

    taper: np.ndarray  # (time, 1)
    gain: np.ndarray  # (frequency, 1), for traces padded to twice their length

    def spectra(self, traces: np.ndarray) -> np.ndarray:
        return self.gain * fft.rfft(self.taper * traces, 2 * len(traces), axis=0)

    def analytic(self, traces: np.ndarray) -> np.ndarray:
        return fft.ifft(self.spectra(traces), 2 * len(traces), axis=0)

    def gram(self, traces: np.ndarray) -> np.ndarray:
        return self.taper * fft.irfft(self.gain * self.spectra(traces), axis=0)[: len(traces)]


class Continuation:
    def __init__(self, layout: TraceLayout, comm: MPI.Intracomm) -> None:
        self._layout, self._comm = layout, comm

    def focus(self, misfit: Misfit, residual: PETSc.Vec, steps: Sequence[Step]) -> Misfit | None:
        """The safe window with the most left to explain. None once the whole data have been safe."""
        if not all(step.is_focused for step in steps[1:]):
            return None
        measured = self._layout.as_traces(misfit.data)
        predicted = measured - self._layout.as_traces(residual)
        allowed = _SAFE_SHARE * len(steps)
        everything = Window(np.ones((len(measured), 1)), np.ones((len(measured) + 1, 1)))
        if self._unconfirmed(everything, predicted, measured) <= allowed:
            return None

        def left_to_explain(window: Window) -> float:
            return self._comm.allreduce(np.vdot(measured - predicted, window.gram(measured - predicted)))

        widest_first = sorted(self._windows(measured), key=left_to_explain, reverse=True)
        window = next((w for w in widest_first if self._unconfirmed(w, predicted, measured) <= allowed), None)
        if window is None:
            return None
        # No reading is held out: the gaps would leak the high frequencies into the low.
        layout = self._layout
        return Misfit(
            misfit.data, lambda data: layout.from_traces(window.gram(layout.as_traces(data))), misfit.norm
        )

    def _windows(self, measured: np.ndarray) -> list[Window]:
        """Gaussian bells. Their widths count in lengths of the record, and in mean frequencies of the data."""
        count = len(measured)
        power = self._comm.allreduce((np.abs(fft.rfft(measured, 2 * count, axis=0)) ** 2).sum(axis=1))
        frequencies = np.arange(count + 1)[:, None] / max(np.average(np.arange(count + 1), weights=power), 1)
        times = np.linspace(0, 1, count)[:, None]
        widths = (np.inf, *np.geomspace(1, FAINT, _WIDTHS))
        return [
            Window(np.exp(-((times / horizon) ** 2)), np.exp(-((frequencies / cutoff) ** 2)))
            for horizon, cutoff in itertools.product(widths, widths)
        ]

    def _unconfirmed(self, window: Window, predicted: np.ndarray, measured: np.ndarray) -> float:
        """The share of the prediction that the data lack. An echo that only the data have does no harm."""
        predicted, measured = window.analytic(predicted), window.analytic(measured)
        energy = np.abs(predicted) ** 2
        # The data lack a wave if they hold far less of it in phase, as beyond a phase error of 70°.
        lacking = (energy * ((measured * predicted.conj()).real < energy / FAR)).sum(axis=0)
        totals = energy.sum(axis=0)
        whole, traces = self._comm.allreduce(np.array([totals.sum(), len(totals)]))
        if not whole > 0:
            return np.inf
        # Traces count alike, except for faint ones.
        weights = 1 / (totals + FAINT * whole / traces)
        lacking_share, whole_share = self._comm.allreduce(np.array([weights @ lacking, weights @ totals]))
        return lacking_share / whole_share
