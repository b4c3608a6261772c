"""Saves the state of an inversion to its checkpoint, and restores it on any number of ranks."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fxwave.errors import InputError
from fxwave.inverse.misfit import ResidualNorms
from fxwave.inverse.rounds import Round, State
from fxwave.inverse.steps import Step
from fxwave.inverse.stopping import Reason
from fxwave.jobs.identity import differences, fingerprint
from fxwave.jobs.setup import Setup
from fxwave.jobs.streams import read_stream, slices, write_streams
from fxwave.results.checkpoint import read_header, read_slices, write_checkpoint
from fxwave.results.formats import explaining_damage
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs

_VECTORS = ("unknown", "leader", "guide", "best")


@dataclass(frozen=True)
class Effort:
    sweeps: int = 0
    seconds: float = 0.0


class Checkpoint:
    def __init__(self, path: Path, inputs: Inputs, sums: dict[str, str], *, resume: bool) -> None:
        """With `resume`, refuses at once a file that belongs to another case."""
        self._path, self._comm, self._case = path, inputs.comm, fingerprint(inputs.case, sums)
        self._header = on_root(self._comm, lambda: read_header(path)) if resume else None
        self.earlier = Effort()
        if self._header is not None:
            with explaining_damage(path, "checkpoint"):
                self._refuse(differences(self._header["case"], self._case, sums))
                self.earlier = Effort(**self._header["effort"])

    def restore(self, setup: Setup) -> State:
        """The saved state, or that of a new run."""
        header, potentials = self._header, setup.potentials
        if header is None:
            return State(potentials.zeros())
        with explaining_damage(self._path, "checkpoint"):
            changes = differences(header["resolution"], _resolution(setup))
            self._refuse([f"the resolution's {change}" for change in changes])
            rounds = [_round(entry) for entry in header["rounds"]]
            names, chosen = header["vectors"], header["chosen"]
        stored = {
            name: read_stream(self._comm, potentials, read_slices(self._path, name, _shape(setup)))
            for name in dict.fromkeys(names.values())
        }
        last = rounds[-1]
        if last.reason == Reason.MAX_OUTER and len(last.steps) <= setup.case.inversion.max_outer:
            last.reason = last.residual = None  # the cap has been raised
        return State(rounds=rounds, chosen=chosen, **{name: stored[names[name]] for name in names})

    def save(self, setup: Setup, state: State, effort: Effort) -> None:
        vectors = {name: vector for name in _VECTORS if (vector := getattr(state, name)) is not None}
        # A vector that plays several parts is stored once, under the first of its names.
        names = {
            name: next(first for first in vectors if vectors[first] is vectors[name]) for name in vectors
        }
        header = {
            "case": self._case,
            "resolution": _resolution(setup),
            "rounds": [asdict(entry) for entry in state.rounds],
            "chosen": state.chosen,
            "vectors": names,
            "effort": asdict(effort),
        }
        streams = {name: slices(setup.potentials, vectors[name]) for name in dict.fromkeys(names.values())}
        write_streams(
            self._comm, streams, lambda fields: write_checkpoint(self._path, header, _shape(setup), fields)
        )

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise InputError(
                f"{self._path} belongs to a different run: {'; '.join(changes[:5])}. "
                "Undo that, or start afresh with --overwrite in place of --resume"
            )


def _shape(setup: Setup) -> tuple[int, int]:
    return len(setup.potentials.times), setup.experiment.vertices.halo.total


def _resolution(setup: Setup) -> dict[str, Any]:
    """What fxwave chose may depend on the machine's memory, and a mesh from Python is in no case."""
    times, vertices = _shape(setup)
    return setup.resolution.as_table() | {"intervals": times - 1, "vertices": vertices}


def _round(entry: dict[str, Any]) -> Round:
    return Round(
        steps=[
            Step(ResidualNorms(**step["residual"]), step["tolerance"], step["inner"])
            for step in entry["steps"]
        ],
        reason=entry["reason"] and Reason(entry["reason"]),
        residual=entry["residual"] and ResidualNorms(**entry["residual"]),
        lag=entry["lag"],
    )
