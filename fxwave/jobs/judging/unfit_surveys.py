"""Names the surveys that the result explains far worse than the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxwave.case.phrases import listed, percent
from fxwave.case.thresholds import CLEARLY, FAR, FAULTY_SHARE, NEGLIGIBLE, RUINOUS
from fxwave.case.traces.measurement import Survey
from fxwave.inverse.stopping import Reason
from fxwave.wave.sensing.space import DataSpace

UNFIT_SURVEY = "unfit_survey"


def with_unfit_surveys(
    summary: dict[str, Any],
    surveys: Sequence[Survey],
    space: DataSpace,
    measured: PETSc.Vec,
    fitted: PETSc.Vec,
    input_warnings: Sequence[str],
) -> dict[str, Any]:
    """The summary, which now blames such surveys."""
    data_space = space.listed
    if len(surveys) < 2 or data_space is None:
        return summary
    schedule = data_space.schedule
    assert schedule.survey is not None
    traces = np.column_stack([schedule.survey, schedule.source, schedule.sensor])
    misfits = survey_misfits(len(surveys), traces, data_space.collect(measured), data_space.collect(fitted))
    usual = float(np.quantile(misfits[misfits > 0], FAULTY_SHARE, method="lower")) if misfits.any() else 0.0
    worst = float(misfits.max())
    # The smoothing along the slow time spoils the neighbours of a bad survey too, but less.
    unfit = np.flatnonzero(misfits > max(FAR * usual, NEGLIGIBLE, worst / CLEARLY))
    if not unfit.size:
        return summary
    names = listed([f"{surveys[number].label} ({surveys[number].file.name})" for number in unfit.tolist()])
    subject = f"The survey at {names} does" if len(unfit) == 1 else f"The surveys at {names} do"
    message = (
        f"{subject} not fit: the misfit is {percent(worst)}, against {percent(usual)} for others. Check the trigger, "
        "the wiring and the file. What an update has added can be removed from the list or replaced, "
        "and taken back with --resume."
    )
    if worst > RUINOUS and summary["stop_reason"] != Reason.MAX_OUTER:
        # The other warnings about the fit follow from this one, and their advice would mislead.
        return summary | {
            "converged": False,
            "stop_reason": UNFIT_SURVEY,
            "warnings": [message, *input_warnings],
        }
    keys = ("warnings",) if summary["warnings"] else ("notes", "cautions")
    return summary | {key: [message, *summary[key]] for key in keys}


def survey_misfits(count: int, traces: np.ndarray, measured: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """The relative misfit of each survey. `traces` has the survey, the source and the sensor of each reading.

    Upper quantiles over the traces stand for a survey, so that a spike or one noisy channel does not count.
    """
    shape = tuple(traces.max(axis=0) + 1)
    codes, trace = np.unique(np.ravel_multi_index(tuple(traces.T), shape), return_inverse=True)
    residuals = np.sqrt(np.bincount(trace, (measured - fitted) ** 2))
    sizes = np.sqrt(np.maximum(np.bincount(trace, measured**2), np.bincount(trace, fitted**2)))
    bounds = np.searchsorted(np.unravel_index(codes, shape)[0], np.arange(count + 1))
    misfits = np.zeros(count)
    for number in range(count):
        own = slice(bounds[number], bounds[number + 1])
        if sizes[own].any() and (size := np.quantile(sizes[own], 1 - FAULTY_SHARE)):
            misfits[number] = np.quantile(residuals[own], 1 - FAULTY_SHARE) / size
    return misfits
