"""Finds and repairs the faulty channels of the data, survey by survey."""

import functools

import numpy as np

from fxwave.calibration.channels import channel_faults, exchanged
from fxwave.calibration.readout import Readout
from fxwave.calibration.screening import spikes


def screen_channels(readout: Readout, reference: str) -> None:
    """Each survey touches only its own readings, so the cost is linear in the number of surveys."""
    data = readout["data"].copy()
    is_spike = spikes(readout.index, data)
    is_lost = np.zeros(len(data), bool)
    surveys = readout.index.readings.survey_index
    order = np.argsort(surveys, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(surveys[order])) + 1):
        sound = own[~is_spike[own]]
        index = readout.index.take(sound)
        expected = readout[reference][sound]
        if faults := channel_faults(
            index, data[sound], expected, functools.partial(exchanged, index, expected)
        ):
            survey = Readout(readout.index.take(own), {"data": data[own], "reading": own})
            survey.repairs = readout.repairs
            survey.repair(faults, ["data"])
            data[survey["reading"]] = survey["data"]
            is_lost[own] = True
            is_lost[survey["reading"]] = False
    readout.columns["data"] = data
    readout.drop(is_lost)
