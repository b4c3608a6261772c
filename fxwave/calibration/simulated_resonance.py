"""The resonance of a simulated transducer: it rings as exp(−ωt / 2Q) sin ωt, with a gain of 1 at ω."""

import numpy as np

from fxwave.calibration.deviations import Response

_QUALITY = 2.0
_RINGING = 5  # periods, after which it has died down
_TAPS_A_PERIOD = 32


def ringing(frequency: float | np.ndarray, delay: float | np.ndarray) -> Response:
    """The frequency and the delay are each a number, or a column with a row for each source."""
    phases = 2 * np.pi * np.arange(_RINGING * _TAPS_A_PERIOD) / _TAPS_A_PERIOD
    taps = np.exp(-phases / (2 * _QUALITY)) * np.sin(phases)
    gain = abs(taps @ np.exp(-1j * phases))
    return Response(delay + phases / (2 * np.pi * frequency), taps / gain)


def retuned(traces: np.ndarray, step: float, frequency: float, to: float) -> np.ndarray:
    """Even traces that went through a resonance at one frequency, as if through that at another. It is causal."""
    from scipy.signal import cont2discrete, lfilter

    if to == frequency:
        return traces
    quotient = _denominator(frequency * step), _denominator(to * step)
    # A first-order hold is exact for traces that are linear between their samples.
    numerator, denominator, _ = cont2discrete(quotient, 1.0, method="foh")
    return lfilter(numerator.ravel(), denominator, traces)


def _denominator(frequency: float) -> np.ndarray:
    """The polynomial in s of which the resonance's transfer function is the reciprocal, but for a fixed factor."""
    omega = 2 * np.pi * frequency
    return np.array([1 / omega**2, 1 / (_QUALITY * omega), 1 + 1 / (2 * _QUALITY) ** 2])
