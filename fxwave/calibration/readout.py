"""The readings as they go through the calibration, with an account of what is left out or repaired."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fxwave.calibration.channels import Channel, ChannelFaults, exchanged
from fxwave.calibration.traces import TraceIndex


@dataclass
class Repairs:
    left_out: dict[Channel, str] = field(default_factory=dict)  # with the reason
    reversed: list[Channel] = field(default_factory=list)
    swapped: list[tuple[Channel, Channel]] = field(default_factory=list)
    readings: Counter[str] = field(default_factory=Counter)  # single ones that are left out, by reason

    @property
    def channels(self) -> list[Channel]:
        """All that are faulty."""
        return sorted(
            {*self.left_out, *self.reversed, *(channel for pair in self.swapped for channel in pair)}
        )


class Readout:
    """`columns` has an array for each quantity that goes with a reading: data, baseline, drive, and so on."""

    def __init__(self, index: TraceIndex, columns: dict[str, np.ndarray]) -> None:
        self.index, self.columns, self.repairs = index, columns, Repairs()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def lost_channels(self) -> list[Channel]:
        """Those that are left out of every survey."""
        return sorted(
            (role, number) for role, number in self.repairs.left_out if number not in self.index.channel[role]
        )

    def drop(self, bad: np.ndarray, reason: str | None = None) -> None:
        """Without a reason the readings are not counted. All of them are never bad: the judge would then be."""
        if bad.any() and not bad.all():
            self.repairs.readings.update({reason: int(bad.sum())} if reason else {})
            self.index = self.index.take(~bad)
            self.columns = {name: column[~bad] for name, column in self.columns.items()}

    def repair(self, faults: ChannelFaults, names: list[str]) -> None:
        """Mend the faults in the columns of these `names`."""
        index, repairs, is_bad = self.index, self.repairs, np.zeros(len(self.index.time), bool)
        for name in names:
            values = self.columns[name]
            for pair in faults.swapped:
                values = exchanged(index, values, *pair)
            for role, number in faults.reversed:
                values = np.where(index.channel[role] == number, -values, values)
            self.columns[name] = values
            is_bad |= np.isnan(values)
        repairs.readings.update(
            {"of swapped channels with different times": int(is_bad.sum())} if is_bad.any() else {}
        )
        for role, number in faults.left_out:
            is_bad |= index.channel[role] == number
        repairs.left_out |= faults.left_out
        repairs.swapped += [pair for pair in faults.swapped if pair not in repairs.swapped]
        repairs.reversed += [channel for channel in faults.reversed if channel not in repairs.reversed]
        is_blank = np.zeros(len(is_bad), bool)
        for source, sensor in faults.blank:
            is_blank |= (index.channel["source"] == source) & (index.channel["sensor"] == sensor)
        repairs.readings.update({"in constant traces": int(is_blank.sum())} if is_blank.any() else {})
        self.drop(is_bad | is_blank)
