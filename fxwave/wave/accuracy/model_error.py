"""The error of the discrete model at the sensors, from refining each of its parts separately."""

import math
from dataclasses import astuple, dataclass, replace

from petsc4py import PETSc

from fxwave.wave.accuracy.first_resolution import first_tolerance
from fxwave.wave.accuracy.resolution import AutomaticKeys, Level, Resolution, round_steps
from fxwave.wave.forward_model import Predictions

_ESTIMATE_RTOL = 5e-6  # leaves an error of about 2e-5 in the estimate, at half the cost
_TIGHTER = 20  # than a loose tolerance
# By dimension, the factor on the cells a side beyond which a jump is left unresolved.
_FINEST_FOR_JUMPS = (64, 4, 2)


@dataclass(frozen=True)
class ModelError:
    """Errors relative to the data. The parts often have opposite signs, so `total` can be the smallest."""

    space: float
    time: float
    total: float
    jumps: float = 0.0  # from jumps of the medium inside cells
    solves: float = 0.0  # from solving each step loosely

    def times(self, factor: float) -> "ModelError":
        return ModelError(*(factor * part for part in astuple(self)))


def refinements(predictions: Predictions, resolution: Resolution) -> list[PETSc.Vec]:
    """What refining the fine model in space, in time, at the jumps and in its solves would add to its data.

    None depends much on the other directions, which therefore stay as cheap as the inner model's. A higher degree
    does not show what a jump inside a cell costs, but another way to average that cell does.
    """
    inner, fine, experiment = resolution.inner, resolution.fine, predictions.model.experiment
    # A tolerance that has been tightened once leaves this as it is, so that no sweep is made again.
    enough = min(first_tolerance(experiment.inputs) / _TIGHTER, fine.rtol) or _ESTIMATE_RTOL

    def tightly(level: Level, rtol: float = enough) -> PETSc.Vec:
        return predictions.solved_to(replace(level, rtol=0), rtol)

    plain, nothing = replace(fine, steps=inner.steps), predictions.model.data_space.zeros()
    higher, mixed = replace(plain, degree=fine.degree + 1), replace(plain, is_mixed=True)
    space = tightly(higher) - tightly(plain)
    experiment.forget(higher)
    jumps = nothing if experiment.cut_cells is None else tightly(mixed) - tightly(plain)
    experiment.forget(mixed)
    time = tightly(replace(inner, steps=2 * fine.steps)) - tightly(replace(inner, steps=fine.steps))
    time.scale(1 / (1 - 2.0 ** -time_order(experiment.case.time.theta)))
    solves = tightly(plain, fine.rtol / _TIGHTER) - predictions[plain] if fine.rtol else nothing
    return [space, time, jumps, solves]


def time_order(theta: float) -> int:
    return 2 if theta == 0.5 else 1


def model_error(
    predictions: Predictions, resolution: Resolution, norm: float, baseline: Predictions | None = None
) -> ModelError:
    """A baseline measurement removes the error that the model makes for the medium itself."""
    sample, share = predictions.sample()
    parts, norm = refinements(sample, resolution), norm * math.sqrt(share)
    if baseline is not None:
        parts = [
            part - known
            for part, known in zip(parts, refinements(baseline.sample()[0], resolution), strict=True)
        ]
    parts.append(parts[0] + parts[1] + parts[3])
    space, time, jumps, solves, smooth = (predictions.model.norm(part) / norm for part in parts)
    return ModelError(space, time, math.hypot(smooth, jumps), jumps, solves)


def rechecked(
    expected: ModelError,
    predictions: Predictions,
    resolution: Resolution,
    norm: float,
    baseline: Predictions | None,
) -> ModelError:
    """The error at a static result, from the one that was `expected` for the medium.

    With the dispersion undone, what the steps, the jumps and the solves cost hardly depends on the result. A slower
    or sharper result does need more of the elements, which one sweep at a higher degree shows.
    """
    fine = resolution.fine
    higher = replace(fine, degree=fine.degree + 1)

    def refinement(whole: Predictions) -> PETSc.Vec:
        sample, _ = whole.sample()
        return sample[higher] - sample[fine]

    part = refinement(predictions) - refinement(baseline) if baseline else refinement(predictions)
    predictions.model.experiment.forget(higher)
    space = predictions.model.norm(part) / (norm * math.sqrt(predictions.sample()[1]))
    return replace(
        expected, space=space, total=math.hypot(space, expected.time, expected.jumps, expected.solves)
    )


def improved(
    resolution: Resolution,
    error: ModelError,
    *,
    goal: float,
    free: AutomaticKeys,
    theta: float,
    room: float = 1,
) -> Resolution:
    """A resolution that should meet the goal, or the same if it does or nothing that is free would help.

    `room` is the factor by which the mesh may still be refined for the sake of jumps.
    """
    if error.total <= goal:
        return resolution
    degree, steps, each, factor = resolution.fine.degree, resolution.fine.steps, 0.6 * goal, 1.0
    if free.steps and error.time > max(each, 0 if free.mesh or free.degree else error.space / 4):
        steps = round_steps(
            steps * min(error.time / each, 1000) ** (1 / time_order(theta)), resolution.fine.undoes_dispersion
        )
    if error.space > each and free.degree and degree < resolution.highest_degree:
        degree += 1
    elif error.space > each:
        factor = min(round((error.space / each) ** (1 / (2 * degree)) + 0.1, 1), 4)
    if error.jumps > each:  # of first order in the size of the cells
        factor = max(factor, round(min(error.jumps / each + 0.1, room), 1))
    if free.mesh and factor > 1:
        resolution = resolution.finer_mesh(factor)
    rtol = resolution.fine.rtol / (10 if error.solves > each / 2 else 1)
    fine = replace(resolution.fine, degree=degree, steps=steps, rtol=rtol)
    return replace(resolution, inner=replace(resolution.inner, rtol=rtol), fine=fine)


def for_second_attempt(
    resolution: Resolution, error: ModelError, *, goal: float, free: AutomaticKeys, theta: float
) -> Resolution:
    """Refine for a result that is slower, sharper or quicker than the medium; smaller cells serve it best."""
    finer = improved(
        resolution, error, goal=goal, free=replace(free, degree=free.degree and not free.mesh), theta=theta
    )
    if (finer.cells, finer.refine) != (resolution.cells, resolution.refine):
        parts = math.ceil(resolution.subdivisions / 2) if free.subdivisions else resolution.subdivisions
        finer = replace(
            resolution.finer_mesh(2 if parts < resolution.subdivisions else 1.5),
            fine=finer.fine,
            subdivisions=parts,
        )
    return replace(finer, inner=finer.fine) if finer.fine.undoes_dispersion else finer


def room_for_jumps(first: Resolution, now: Resolution, dimension: int) -> float:
    used = now.cells[0] / first.cells[0] if now.cells and first.cells else 2 ** (now.refine - first.refine)
    return _FINEST_FOR_JUMPS[dimension - 1] / used
