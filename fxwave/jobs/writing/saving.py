"""Saves the state of an inversion to its checkpoint, and restores it on any number of ranks."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxwave.elements.unknowns import Unknowns
from fxwave.errors import InputError
from fxwave.inverse.misfit import ResidualNorms
from fxwave.inverse.rounds import State
from fxwave.inverse.stopping import Reason, Round, Step
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.preparing.resolving import Resolved
from fxwave.jobs.writing.identity import SURVEY_KEY, differences, fingerprint, survey_differences
from fxwave.jobs.writing.streams import read_stream, slices, write_streams
from fxwave.jobs.writing.updates import KeptState
from fxwave.results.checkpoint import read_header, read_slices, write_checkpoint
from fxwave.results.formats import explaining_damage
from fxwave.runtime.ranks import on_root
from fxwave.wave.accuracy.resolution import Resolution
from fxwave.wave.inputs import Inputs

# The state's vectors, by their names in the file.
_VECTORS = {"unknown": "x", "leader": "best_iterate", "guide": "previous_estimate", "best": "result"}


@dataclass(frozen=True)
class Effort:
    sweeps: int = 0
    seconds: float = 0.0


class Checkpoint:
    def __init__(self, path: Path, inputs: Inputs, sums: dict[str, str], *, resume: bool) -> None:
        """With `resume`, refuses at once a file that belongs to another case."""
        self._path, self._comm, self._case = path, inputs.comm, fingerprint(inputs.case, sums)
        self._max_outer = inputs.case.inversion.max_outer
        self.kept = KeptState(path.parent, self._case)
        self._source = on_root(self._comm, self.kept.checkpoint_to_resume) if resume else path
        self.goes_back = self._source != path
        """The run resumes from the state before the last update."""
        self._header = on_root(self._comm, lambda: read_header(self._source)) if resume else None
        self.earlier, self.may_start_again = Effort(), True
        self.calibrates = True
        """A run that began without a calibration goes on without one."""
        self.gained = 0
        """How many surveys the checkpoint lacks."""
        self.new_surveys: list[int] = []
        """The numbers of those that an update has yet to fit, also if it was interrupted."""
        self.resolution: tuple[Resolution, int] | None = None
        """The saved resolution and number of intervals. A run goes on at these, whatever fxwave would choose now."""
        if self._header is not None:
            with explaining_damage(self._source, "checkpoint"):
                then = self._header["case"]
                self._earlier_surveys = [own for own in inputs.surveys if SURVEY_KEY + own.name in then]
                self.gained = len(inputs.surveys) - len(self._earlier_surveys) if self._earlier_surveys else 0
                self._refuse(
                    survey_differences(then, inputs.surveys, sums) + differences(then, self._case, sums)
                )
                self.earlier, table = Effort(**self._header["effort"]), self._header["resolution"]
                self.resolution = Resolution.from_table(table), int(table["intervals"])
                self.may_start_again = bool(self._header.get("may_start_again"))
                self.calibrates = bool(self._header.get("calibrates"))
                is_finished = self._header["rounds"][-1]["residual"] is not None
                pending = [] if is_finished and self.gained else self._header.get("new_surveys", [])
                # A first run that has not finished goes on with all its surveys.
                if self.gained and not (is_finished or pending):
                    pending = [own.name for own in inputs.surveys]
                self.new_surveys = [
                    number
                    for number, own in enumerate(inputs.surveys)
                    if own.name in pending or SURVEY_KEY + own.name not in then
                ]
            if self.gained:
                self.earlier, self.may_start_again = Effort(), False
        self._must_keep = bool(self.gained) and not self.goes_back

    def restore(self, problem: InverseProblem) -> State:
        """The saved state, or that of a new run."""
        header, unknowns = self._header, problem.resolved.model.unknowns
        if header is None:
            return State(unknowns.zeros())
        with explaining_damage(self._source, "checkpoint"):
            # A mesh from Python is in no case.
            then, now = header["resolution"]["vertices"], unknowns.vertices.halo.total
            self._refuse([f"the mesh had {then} vertices and now has {now}"] * (then != now))
            rounds = [_round(entry) for entry in header["rounds"]]
            names, chosen = header["vectors"], header["chosen"]
        if self.gained:
            name = next(names[key] for key in ("best", "leader") if key in names)
            old = Unknowns(
                unknowns.vertices, unknowns.static, np.array([own.time for own in self._earlier_surveys])
            )
            return _extended(
                problem,
                old,
                read_stream(self._comm, old, read_slices(self._source, name, (old.shape[0], now))),
            )
        stored = {
            name: read_stream(self._comm, unknowns, read_slices(self._source, name, (unknowns.shape[0], now)))
            for name in dict.fromkeys(names.values())
        }
        last = rounds[-1]
        if last.reason == Reason.MAX_OUTER and len(last.steps) <= self._max_outer:
            last.reason = last.residual = None  # the cap has been raised
        return State(rounds=rounds, chosen=chosen, **{_VECTORS[name]: stored[names[name]] for name in names})

    def save(self, resolved: Resolved, state: State, effort: Effort) -> None:
        if self._must_keep:
            on_root(self._comm, self.kept.keep)
            self._must_keep = False
        unknowns = resolved.model.unknowns
        shape = (unknowns.shape[0], unknowns.vertices.halo.total)
        vectors = {
            name: vector for name, part in _VECTORS.items() if (vector := getattr(state, part)) is not None
        }
        # A vector that plays several parts is stored once, under the first of its names.
        names = {
            name: next(first for first in vectors if vectors[first] is vectors[name]) for name in vectors
        }
        header = {
            "case": self._case,
            "resolution": resolved.resolution.as_table()
            | {"intervals": len(unknowns.times) - 1, "vertices": shape[1]},
            "rounds": [asdict(entry) for entry in state.rounds],
            "chosen": state.chosen,
            "vectors": names,
            "effort": asdict(effort),
            "may_start_again": self.may_start_again,
            "calibrates": self.calibrates,
            "new_surveys": [
                resolved.model.experiment.inputs.surveys[number].name for number in self.new_surveys
            ],
        }
        streams = {
            name: slices(unknowns.vertices, unknowns.read(vectors[name]))
            for name in dict.fromkeys(names.values())
        }
        write_streams(self._comm, streams, lambda fields: write_checkpoint(self._path, header, shape, fields))

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise InputError(
                f"{self._path} belongs to a different run: {'; '.join(changes[:5])}. "
                "Undo that, or start afresh with --overwrite in place of --resume"
            )


def _extended(problem: InverseProblem, old: Unknowns, result: PETSc.Vec) -> State:
    """A new survey starts from the nearest old one, without that one's drift."""
    unknowns = problem.resolved.model.unknowns
    estimate, nearest = unknowns.zeros(), np.abs(unknowns.times[:, None] - old.times).argmin(axis=1)
    for name in unknowns.names:
        unknowns.write(estimate, name)[:] = old.read(result, name)[[0] if unknowns.static[name] else nearest]
    x, levels, is_new = unknowns.zeros(), Drift(problem, estimate).levels, ~np.isin(unknowns.times, old.times)
    for name, anomaly in problem.transform.anomaly(estimate).items():
        unknowns.write(x, name)[:] = anomaly - (
            levels[name] * is_new[:, None] if name in problem.method.drifting else 0
        )
    return State(x, previous_estimate=problem.transform(x))


def _round(entry: dict[str, Any]) -> Round:
    return Round(
        steps=[Step(**step | {"residual": ResidualNorms(**step["residual"])}) for step in entry["steps"]],
        reason=entry["reason"] and Reason(entry["reason"]),
        residual=entry["residual"] and ResidualNorms(**entry["residual"]),
        lag=entry["lag"],
    )
