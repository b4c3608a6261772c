"""The few complex frequencies at which a march of a static medium is described well enough.

With û(z) = Σ uₙ z⁻ⁿ, the scheme of stepping/scheme.py becomes, exactly,

    (s² M + s D + A) û = f̂,        s = (z − 1) / (Δt (θ z + 1 − θ)).

Values of z on a circle give back the first steps of a trace, plus the later ones, which wrap around. A circle
outside the unit one damps those. Of its points, only those count at which the sources send something.
"""

import math

import numpy as np
from numpy import fft

from fxwave.algebra.kernels import BAND
from fxwave.wave.stepping.scheme import Scheme

# With these, a product is within about 1 % of that by sweeps.
_SPARE = 0.1  # of the march's length, over which the signals fade out after its end
# In one period, so that 0.15 % of what wraps around is left. More would amplify the frequencies that are left out.
_DECAY = 6.5
_LEFT_OUT = 3e-4  # of the energy that a signal scatters


class Frequencies:
    def __init__(self, scheme: Scheme, signals: np.ndarray) -> None:
        """The signals are (step, source)."""
        self.steps = scheme.clock.steps
        self._period = 2 * BAND * math.ceil((1 + _SPARE) * (self.steps + 1) / (2 * BAND))
        # Half a step off, the points come in conjugate pairs, and miss the pole of s at z = −1.
        logs = (_DECAY + 2j * np.pi * (np.arange(self._period // 2) + 0.5)) / self._period
        spectra = self._spectra(signals, logs, scheme.kappa)
        chosen = _strongest(spectra, np.abs(logs))
        self._logs = logs[chosen]
        self.count = len(chosen)
        self.signals = spectra[chosen]
        """f̂, as (frequency, source)."""
        z = np.exp(self._logs)
        self.rates = (z - 1) / (scheme.dt * (scheme.theta * z + 1 - scheme.theta))
        """s, the factor that a derivative in time becomes."""

    def phases(self) -> np.ndarray:
        """z⁻ⁿ, as (step, frequency)."""
        return np.exp(-np.arange(self.steps + 1)[:, None] * self._logs)

    def synthesis(self) -> np.ndarray:
        """The matrix from the real parts of a spectrum, followed by its imaginary parts, to the trace at each step."""
        waves = 2 / self._period / self.phases()
        return np.hstack([waves.real, -waves.imag])

    def _spectra(self, signals: np.ndarray, logs: np.ndarray, kappa: float) -> np.ndarray:
        # What follows the end changes no reading. A signal goes on there by reflection, since a break would ring.
        beyond = np.arange(1, min(self._period - self.steps, self.steps + 1))
        fade = np.cos(np.pi / 2 * beyond / (len(beyond) + 1))[:, None] ** 2
        samples = np.vstack([0 * signals[:1], signals[1:], (2 * signals[-1] - signals[-1 - beyond]) * fade])
        damped = samples * np.exp(-logs[0] * np.arange(len(samples)))[:, None]
        # The scheme gives the force at step 0 about half of the weight of the others.
        first = (kappa / (np.exp(logs) + kappa))[:, None] * signals[0]
        return fft.fft(damped, self._period, axis=0)[: len(logs)] + first


def _strongest(spectra: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Whole bands of frequencies that hold nearly all that each signal scatters."""
    energy = np.abs(spectra / (np.abs(spectra).max(axis=0) + 1e-300)) ** 2
    middle = (omega @ energy + 1e-300) / (energy.sum(axis=0) + 1e-300)
    # A change of the speed scatters high frequencies more than the middle ones, and one of the potential low ones.
    energy *= (omega[:, None] / middle + middle / omega[:, None]) ** 2
    shares = (energy / (energy.sum(axis=0) + 1e-300)).max(axis=1)
    order = np.argsort(-shares, kind="stable")
    needed = np.count_nonzero(np.cumsum(shares[order][::-1]) > _LEFT_OUT)
    return np.sort(order[: BAND * max(math.ceil(needed / BAND), 1)])
