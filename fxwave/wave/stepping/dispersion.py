"""Undoes the dispersion of Crank–Nicolson, so that a step may be a tenth of a period.

In a static medium the scheme responds at the frequency ω̃ = (2/Δt) atan(ωΔt/2) exactly as the wave does at ω. So
the source gets at ω̃ the spectrum that it has at ω, and the traces' spectrum is read at ω̃: the time-dispersion
transforms of Stork, and of Koene and others (2018). What happens at the time t then happens in the march at s t,
with the stretch s = 1 + (ωΔt/2)². Coefficients that change are stretched as the middle of the signal's band is,
which leaves an error of second order.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy import fft
from scipy import sparse

from fxwave.wave.stepping.band import Band
from fxwave.wave.stepping.scheme import Clock

_ROLL_OFF = (2.0, 3.5)  # of ωΔt; higher frequencies would arrive after the march has ended
_LONGEST_STRETCH = 1.6  # that at four steps a period; higher frequencies are not resolved anyway
_LEAD = 3  # steps before t = 0, for the ringing of a signal that starts abruptly
# The traces fade out after the last arrival. A quicker fade would make high frequencies, which land early.
_FADE_PERIODS = 5.0
_SPARE = 10  # steps for which a signal goes on after the end
_SIGNAL_SAMPLES, _TRACE_SAMPLES = 8, 6  # in a step
_PADDING, _STENCIL = 4, 12  # give a spectrum between its samples to about 1e-6


def stretched_clock(steps: int, end: float, band: Band) -> Clock:
    middle, highest = (
        min(1 + (omega * end / steps / 2) ** 2, _LONGEST_STRETCH) for omega in (band.middle, band.highest)
    )
    fade = math.ceil(_FADE_PERIODS * 2 * math.pi * steps / (band.middle * end) - 1e-6)
    return Clock(
        _LEAD + math.ceil(highest * steps - 1e-6) + fade, middle * steps, _LEAD, fade, 4 / middle - 2
    )


class DispersionTransform:
    """Frequencies are in radians a step."""

    def __init__(self, steps: int, end: float, clock: Clock) -> None:
        self._steps, self._end, self._marched = steps, end, clock.steps
        self.times = np.linspace(0, end, _TRACE_SAMPLES * steps + 1)
        """The times of the traces from `to_true_time`, which are right when taken as linear between them."""
        period = _fast_length(clock.steps + 2 * _SPARE)
        self._length = _TRACE_SAMPLES * period
        omega = 2 * np.pi * np.arange(int(_ROLL_OFF[1] * period / (2 * np.pi))) / period
        warped = 2 * np.arctan(omega / 2)
        self._spectrum = _Spectrum(clock.steps + 1, warped)
        hat = np.sinc(omega / (2 * np.pi * _TRACE_SAMPLES)) ** 2
        self._gain = (_TRACE_SAMPLES * np.exp(1j * warped * _LEAD) / hat)[:, None]
        self._taper = _fade(np.arange(clock.steps + 1), clock.steps - clock.fade, clock.steps + 1)[:, None]

    def to_march_time(self, signals: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The signals at each step of the march, as (step, source)."""
        samples = signals(np.linspace(0, self._end, _SIGNAL_SAMPLES * self._steps + 1))
        # A signal that still runs at the end goes on by reflection, since a break would ring into the readings.
        beyond = np.arange(1, min(_SIGNAL_SAMPLES * _SPARE, len(samples)))
        reflected = (2 * samples[-1] - samples[-1 - beyond]) * _fade(beyond, 0, len(beyond))[:, None]
        samples = np.vstack([samples[:1] / 2, samples[1:], reflected]) / _SIGNAL_SAMPLES

        period = _fast_length(5 * (self._marched + _SPARE))  # beyond the stretch at the roll-off
        warped = 2 * np.pi * np.arange(int(math.atan(_ROLL_OFF[1] / 2) * period / np.pi)) / period
        omega = 2 * np.tan(warped / 2)
        gain = _fade(omega, *_ROLL_OFF) * np.exp(-1j * warped * _LEAD)
        spectra = _Spectrum(len(samples), omega / _SIGNAL_SAMPLES)(samples)
        return fft.irfft(gain[:, None] * spectra, period, axis=0)[: self._marched + 1]

    def to_true_time(self, traces: np.ndarray) -> np.ndarray:
        """Map (step of the march, trace) to (time, trace)."""
        spectra = self._gain * self._spectrum(self._taper * traces)
        return fft.irfft(spectra, self._length, axis=0)[: len(self.times)]

    def transpose(self, traces: np.ndarray) -> np.ndarray:
        """The transpose of `to_true_time`."""
        spectra = fft.rfft(traces, self._length, axis=0)[: len(self._gain)] / self._length
        spectra[1:] *= 2
        return self._taper * self._spectrum.transpose(self._gain.conj() * spectra)


class _Spectrum:
    """Σₙ xₙ exp(−i ω n) at any frequencies, by interpolating a padded FFT."""

    def __init__(self, count: int, omega: np.ndarray) -> None:
        self._count, self._length = count, _fast_length(_PADDING * count)
        position, offsets = omega[:, None] * self._length / (2 * np.pi), np.arange(_STENCIL)
        bins = np.floor(position).astype(int) - _STENCIL // 2 + 1 + offsets
        weights = np.ones(bins.shape, complex)
        for offset in offsets:
            weights[:, offsets != offset] *= (position - bins[:, [offset]]) / (
                np.delete(offsets, offset) - offset
            )
        # The spectrum is smoothest with the origin of time in the middle.
        weights *= np.exp(1j * np.pi * (bins - position) * (count - 1) / self._length)
        entries = weights.ravel(), (np.arange(len(omega)).repeat(_STENCIL), bins.ravel() % self._length)
        self._matrix = sparse.csr_array(entries, shape=(len(omega), self._length))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return self._matrix @ fft.fft(samples, self._length, axis=0)

    def transpose(self, spectra: np.ndarray) -> np.ndarray:
        return fft.fft(self._matrix.T @ spectra.conj(), axis=0)[: self._count].real


def _fade(x: np.ndarray, start: float, stop: float) -> np.ndarray:
    """A fade from 1 to 0, with a spectrum that falls off as a Gaussian does."""
    return (1 - np.vectorize(math.erf)(4 * np.clip((x - start) / (stop - start), 0, 1) - 2) / math.erf(2)) / 2


def _fast_length(least: int) -> int:
    """Importing SciPy's transforms for this would take longer than a small case's sweeps do."""
    return min(odd * 2 ** max(math.ceil(math.log2(least / odd)), 0) for odd in (1, 3, 5, 9, 15, 25))
