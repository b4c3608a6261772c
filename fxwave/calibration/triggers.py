"""Finds shots whose trigger has moved since the baseline by more than a nuisance could follow."""

from dataclasses import dataclass

import numpy as np

from fxwave.calibration.channels import ALIKE
from fxwave.calibration.readout import Readout
from fxwave.calibration.spectra import Spectra
from fxwave.case.thresholds import FAINT


@dataclass(frozen=True)
class LateShot:
    survey: int
    source: int
    delay: float  # negative if it is early


def undo_late_shots(readout: Readout, spectra: Spectra) -> list[LateShot]:
    """Shifts their data back, and leaves out the readings that the record then lacks."""
    index, grid = readout.index, spectra.grid
    if not index.is_dense:
        return []
    sampler = grid.sampler(index)
    data, baseline = (index.centred(readout[name]) for name in ("data", "baseline"))
    shots, shot = np.unique(
        [index.survey_of_trace, index.channel_of_trace["source"]], axis=1, return_inverse=True
    )

    def by_shot(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((shots.shape[1], *values.shape[1:]), values.dtype)
        np.add.at(sums, shot, values)
        return sums

    # Each trace is scaled to the size 1, so that no gain and no unit counts.
    traces = [(own / index.rms(own).clip(1e-300)[index.trace]) @ sampler for own in (data, baseline)]
    later, earlier = (spectra.padded(own.reshape(index.count, -1)) for own in traces)
    lags = np.arange(-grid.count // 4, grid.count // 4 + 1)
    likeness = np.abs(np.fft.irfft(by_shot(later * earlier.conj()), spectra.length)[:, lags])
    best = likeness.argmax(axis=1)
    delays = lags[best] * grid.step
    # A shift by half a period resembles a reversed cable, so it must do clearly better than no shift.
    is_better = (1 - FAINT / 2) * likeness.max(axis=1) > likeness[:, lags == 0][:, 0]
    is_late = (
        is_better
        & (np.abs(delays) * spectra.middle > 1)
        & _is_alike(likeness.max(axis=1), later, earlier, shot)
    )
    if not is_late.any():
        return []

    of_trace = np.where(is_late, delays, 0)[shot]
    spectrum = np.expm1(1j * of_trace[:, None] * spectra.omega) * spectra.of_readings(
        sampler, readout["data"]
    )
    readout.columns["data"] = readout["data"] + sampler @ spectra.to_traces(spectrum).ravel()
    taken_at = index.time + of_trace[index.trace]
    readout.drop(
        (taken_at > index.time.max()) | (taken_at < index.time.min()), "beyond the record of a late shot"
    )
    return [
        LateShot(int(shots[0, number]), int(shots[1, number]), float(delays[number]))
        for number in np.flatnonzero(is_late)
    ]


def _is_alike(likeness: np.ndarray, later: np.ndarray, earlier: np.ndarray, shot: np.ndarray) -> np.ndarray:
    """Whether each shot's best correlation is near that of two copies of one wave."""
    energies = [np.bincount(shot, (np.abs(own) ** 2).mean(axis=1)) for own in (later, earlier)]
    return likeness > ALIKE * np.sqrt(energies[0] * energies[1])
