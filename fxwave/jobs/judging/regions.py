"""The regions of a specimen that have changed: where, how large, how deep, and since when."""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.thresholds import CLEARLY, FAINT, FAR, ISOLATED, sigmas
from fxwave.elements.unknowns import Unknowns
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.jobs.judging.change import Change, Judgement
from fxwave.jobs.judging.linearised import Linearised, linearised_at, systematic_error
from fxwave.wave.operator import MarchingOperator

_CORE = 0.8  # of a region's peak; the mean above that is its depth
_MOST = 12  # Limit: on the candidates, since each takes a product with the derivative


def find_regions(
    job: Job,
    problem: InverseProblem,
    operator: MarchingOperator,
    judgement: Judgement,
    error_bar: PETSc.Vec | None,
) -> list[dict[str, Any]]:
    """The regions that some survey shows beyond doubt, the deepest first."""
    if judgement.change == Change.NONE:
        return []
    assert judgement.state.result is not None
    job.monitor.stage("measuring the regions")
    fit, unknowns = linearised_at(problem, operator, judgement.state.result), problem.resolved.model.unknowns
    regions: list[dict[str, Any]] = []
    for name in unknowns.names:
        flaws, found = unknowns.read(fit.x, name).copy(), list[dict[str, Any]]()
        for inside in _candidates(unknowns, flaws):
            shape, core, region = _outline(unknowns, flaws, inside)
            is_ringing = any(_is_ringing_of(other, region) for other in found)
            if not is_ringing and (growth := _growth(job, problem, fit, name, flaws, shape, core)):
                found.append({"unknown": name} | region | growth)
                if error_bar is not None:
                    bars = _bars_of_depth(problem, name, error_bar, core)
                    found[-1]["growth"]["error_bar"] = _by_survey(unknowns, bars).tolist()
                    found[-1]["error_bar"] = float(bars[_heights(unknowns, flaws, inside).argmax()])
        for region in found if COEFFICIENTS[name].is_positive else ():  # from logarithms to shares
            region["depth"], region["growth"]["depth"] = (
                math.expm1(region["depth"]),
                np.expm1(region["growth"]["depth"]).tolist(),
            )
        regions += found
    return regions


def strongest_regions(
    problem: InverseProblem,
    result: PETSc.Vec,
    coverage: PETSc.Vec,
    error_bar: PETSc.Vec | None,
    *,
    is_static: bool,
) -> list[dict[str, Any]]:
    """For each unknown, where and when a single measurement shows the largest change, if that stands out."""
    unknowns, regions = problem.resolved.model.unknowns, []
    for name, anomaly in problem.transform.anomaly(result).items():
        seen = unknowns.comm.allreduce(unknowns.read(coverage, name) @ unknowns.vertices.volumes)
        # At times that are seen far worse than the best, the prior only extrapolates.
        flaws = anomaly * (FAR * seen >= seen.max())[:, None]
        for inside in _candidates(unknowns, flaws)[:1]:
            _, core, region = _outline(unknowns, flaws, inside)
            row = _heights(unknowns, flaws, inside).argmax()
            if error_bar is not None:
                region["error_bar"] = float(_bars_of_depth(problem, name, error_bar, core)[row])
            if COEFFICIENTS[name].is_positive:
                region["depth"] = math.expm1(region["depth"])
            moment = unknowns.times[row]
            time = None if is_static or len(flaws) == 1 else float(moment)
            regions.append({"unknown": name} | region | {"time": time})
    return regions


def _is_ringing_of(strong: dict[str, Any], weak: dict[str, Any]) -> bool:
    """Whether a region is clearly fainter than another, and so near that they would overlap at twice their size."""
    is_near = math.dist(strong["centre"], weak["centre"]) < strong["size"] + weak["size"]
    return is_near and CLEARLY * abs(weak["depth"]) < abs(strong["depth"])


def _bars_of_depth(problem: InverseProblem, name: str, error_bar: PETSc.Vec, core: np.ndarray) -> np.ndarray:
    """The mean error bar over a region's core in each row, as a share of the medium where the depth is one."""
    unknowns = problem.resolved.model.unknowns
    unit = problem.transform.units().factors.get(name, 1)
    return unknowns.comm.allreduce((unknowns.read(error_bar, name) / unit) @ core)


def _candidates(unknowns: Unknowns, flaws: np.ndarray) -> list[np.ndarray]:
    """Connected sets of owned vertices at which the change has been large, and of one sign."""
    from scipy.sparse.csgraph import connected_components

    vertices, labels = unknowns.vertices, None
    peaks = vertices.gather(np.take_along_axis(flaws, np.abs(flaws).argmax(axis=0)[None], axis=0)[0])
    cells = vertices.gather_cells()
    if unknowns.comm.rank == 0:
        sizes = np.abs(peaks)
        signs = np.sign(peaks) * (sizes > max(FAINT * sizes.max(), ISOLATED * np.median(sizes)))
        first, second = cells.repeat(cells.shape[1], axis=1).ravel(), np.tile(cells, cells.shape[1]).ravel()
        joined = signs[first] * signs[second] > 0
        edges = sparse.coo_array(
            (np.ones(joined.sum()), (first[joined], second[joined])), shape=(len(peaks),) * 2
        )
        _, parts = connected_components(edges, directed=False)
        heights = np.zeros(parts.max() + 1)
        np.maximum.at(heights, parts, sizes * (signs != 0))
        labels = np.where(signs != 0, np.argsort(np.argsort(-heights))[parts], -1)
    own = vertices.scatter(labels)
    count = max(unknowns.comm.allgather(int(own.max(initial=-1)))) + 1
    return [own == number for number in range(min(count, _MOST))]


def _outline(
    unknowns: Unknowns, flaws: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """A region at its strongest: its shape with the depth 1, the weights of its core's mean, and its measures."""
    comm, vertices = unknowns.comm, unknowns.vertices
    heights = _heights(unknowns, flaws, inside)
    shape, volumes = flaws[heights.argmax()] * inside, vertices.volumes
    core, half = (volumes * (np.abs(shape) >= share * heights.max()) for share in (_CORE, 0.5))
    core, measure, dimension = (
        core / comm.allreduce(core.sum()),
        comm.allreduce(half.sum()),
        vertices.specimen.dimension,
    )
    depth, ball = comm.allreduce(core @ shape), (2, math.pi, 4 * math.pi / 3)[dimension - 1]
    centre = comm.allreduce((half * shape) @ vertices.points) / comm.allreduce(half @ shape)
    size = 2 * (measure / ball) ** (1 / dimension)
    return shape / depth, core, {"centre": centre.tolist(), "size": float(size), "depth": float(depth)}


def _heights(unknowns: Unknowns, flaws: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The region's largest change at each time."""
    return np.max(unknowns.comm.allgather(np.abs(flaws[:, inside]).max(axis=1, initial=0)), axis=0)


def _growth(
    job: Job,
    problem: InverseProblem,
    fit: Linearised,
    name: str,
    flaws: np.ndarray,
    shape: np.ndarray,
    core: np.ndarray,
) -> dict[str, Any] | None:
    """None if no survey shows the region.

    Each survey is asked by itself how much of the shape it holds, since the smoothing lets a change leak backwards.
    """
    unknowns, space, surveys = (
        problem.resolved.model.unknowns,
        problem.resolved.model.data_space.listed,
        job.inputs.surveys,
    )
    assert space
    change = unknowns.zeros()
    unknowns.write(change, name)[:] = shape
    effect = fit.jacobian(change)
    weighted, numbers = space.collect(fit.misfit.gram(effect)), space.schedule.survey_index
    energy, overlap = (
        np.bincount(numbers, weighted * space.collect(own), len(surveys)) for own in (effect, fit.residual)
    )
    energy = np.maximum(energy, 1e-12 * energy.max())
    depths = _by_survey(unknowns, unknowns.comm.allreduce(flaws @ core))
    amounts = _by_survey(
        unknowns, unknowns.comm.allreduce(flaws @ shape) / unknowns.comm.allreduce(shape @ shape)
    )
    reading = problem.observed.norm / math.sqrt(space.count)
    bars = fit.size() * reading / np.sqrt(energy)
    floors = (
        systematic_error(problem) * reading * np.sqrt(np.bincount(numbers, minlength=len(surveys)) / energy)
    )
    own = (amounts + overlap / energy) * np.sign(depths[np.abs(depths).argmax()])
    shows = own > np.maximum(sigmas(_MOST * len(surveys)) * bars, floors)
    if not shows.any():
        return None
    lasts = shows & np.append(shows[1:], True)
    first = int(np.argmax(lasts if lasts.any() else shows))
    return {
        "first_survey": first + 1,
        "first_time": surveys[first].time,
        "growth": {"depth": depths.tolist(), "error_bar": bars.tolist()},
    }


def _by_survey(unknowns: Unknowns, rows: np.ndarray) -> np.ndarray:
    return np.broadcast_to(rows, len(unknowns.times))
