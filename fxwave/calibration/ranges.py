"""Finds single traces whose range has changed: they are gross outliers in the table of the traces' sizes."""

import math

import numpy as np

from fxwave.calibration.traces import ROLES, TraceIndex, median_polish
from fxwave.case.thresholds import CLEARLY, FAINT

GROSS = 1.5  # a factor on a trace that no change of the specimen is taken to cause


def changed_ranges(index: TraceIndex, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The logarithm of each trace's factor beyond its source's and its sensor's, or 0 if that is not gross."""
    values, reference = index.centred(values), index.centred(reference)
    heard, expected = index.rms(values), index.rms(reference)
    is_alike = index.sums(values * reference) > index.lengths * heard * expected / GROSS
    is_judged = is_alike & (expected > FAINT * np.median(expected))
    logs = np.zeros(index.count)
    if not is_judged.any():
        return logs
    surveys = index.survey_of_trace[is_judged]
    channels = [surveys * index.size[role] + index.channel_of_trace[role][is_judged] for role in ROLES]
    ratios = np.log(heard[is_judged] / expected[is_judged])
    _, logs[is_judged] = median_polish(ratios, [surveys, *channels])
    is_gross = np.abs(logs) > math.log(GROSS)
    # Medians fail where an instrument has chosen the range of many traces by itself.
    if is_gross.sum() > FAINT * is_judged.sum() and (steps := _steps(ratios)).any():
        logs[is_judged] = steps
        return logs
    # The shadow of a flaw has a rim of traces in between, and a change of range has hardly any.
    is_between = ~is_gross & (CLEARLY * np.abs(logs) > np.abs(logs[is_gross]).min(initial=np.inf))
    return logs * is_gross * (is_between.sum() < is_gross.sum())


def _steps(ratios: np.ndarray) -> np.ndarray:
    """The logarithms fall into clusters with gross gaps between them. Those of the one nearest to 0 become 0."""
    ordered = np.sort(ratios)
    starts = ordered[1:][np.diff(ordered) > math.log(GROSS)]
    cluster = np.searchsorted(starts, ratios, side="right")
    is_usual = cluster == cluster[np.abs(ratios).argmin()]
    return np.where(is_usual, 0, ratios - np.median(ratios[is_usual]))
