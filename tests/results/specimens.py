"""Small meshes and made-up results, built without FEniCSx."""

from itertools import permutations, product

import numpy as np

from fxwave.results.cells import SHAPES
from fxwave.results.record import Grid, Layout, Record, Traces
from fxwave.results.resultfile import write_result

SUMMARY = {
    "converged": True,
    "stop_reason": "discrepancy",
    "residual": 0.018,
    "outer_iterations": 3,
    "inner_iterations": 9,
    "sweeps": 22,
    "seconds": 4.2,
    "warnings": [],
}


def unit_box(cell_type, cells=4):
    shape = SHAPES[cell_type]
    dimension = shape.corners.shape[1]
    nodes = np.array(list(product(range(cells + 1), repeat=dimension)))
    patterns = [shape.corners]
    if shape.is_simplex:
        paths = permutations(np.eye(dimension, dtype=int))
        patterns = [np.cumsum([np.zeros(dimension, int), *path], axis=0) for path in paths]
    corners = nodes[(nodes < cells).all(axis=1), None, None] + np.array(patterns)
    numbers = corners @ (cells + 1) ** np.arange(dimension)[::-1]
    return Grid(nodes / cells, numbers.reshape(-1, len(shape.corners)), cell_type)


def with_hole(grid, centre=0.5, radius=0.2):
    keep = np.linalg.norm(grid.points[grid.cells].mean(axis=1) - centre, axis=1) > radius
    return Grid(grid.points, grid.cells[keep], grid.cell_type)


def make_record(grid, times, **changes):
    rng = np.random.default_rng(0)
    low, size = grid.points.min(axis=0), np.ptp(grid.points, axis=0)
    sources = Layout(["A", "B"], low + size * rng.random((2, grid.dimension)), 0.1 * size.min())
    sensors = Layout(["S1", "S2", "S3"], low + size * rng.random((3, grid.dimension)), 0.05 * size.min())
    source, sensor, time = (axis.ravel() for axis in np.meshgrid(range(2), range(3), times))
    fitted = np.sin(9 * time / times[-1] + source + 2 * sensor)
    parts = {
        "case": {"time": {"end": times[-1]}},
        "summary": SUMMARY,
        "provenance": {"versions": {"fxwave": "0.1.0"}},
        "sources": sources,
        "sensors": sensors,
        "traces": Traces(source, sensor, time, fitted + 0.02 * rng.standard_normal(len(time)), fitted),
        "history": [
            {"round": 0, "residual": residual, "held_out": None, "tolerance": 0.7, "inner": 3}
            for residual in (0.13, 0.05, 0.018)
        ],
    }
    return Record(grid=grid, times=times, **(parts | changes))


def ramp(t, points):
    """Linear in time and in space, so that every mesh holds it exactly."""
    return (1 + t) * (1 + points @ np.array([1.0, -2.0, 3.0])[: points.shape[1]])


def write_ramp(folder, grid, times=(0.0, 0.5, 2.0), fields=("potential", "truth", "coverage"), **changes):
    """A result whose potential is `ramp`, whose truth is twice that and whose coverage is t / T."""
    times = np.array(times)
    slices = {
        "potential": (ramp(t, grid.points) for t in times),
        "truth": (2 * ramp(t, grid.points) for t in times),
        "coverage": (np.full(len(grid.points), t / times[-1]) for t in times),
    }
    record = make_record(grid, times, **changes)
    write_result(folder / "result.h5", record, {name: slices[name] for name in fields})
    return record


def write_two_unknowns(folder, grid):
    """A static speed of 3000 + x with its truth, and a damping that is `ramp`, in a medium that varies."""
    times, x = np.array([0.0, 0.5, 2.0]), grid.points[:, 0]
    fields = {
        "speed": [3000 + x],
        "truth": [3000 + 2 * x],
        "coverage": [x],
        "medium": [3000 + 0 * x],
        "damping": [ramp(t, grid.points) for t in times],
        "coverage_damping": [x * t / 2 for t in times],
        "medium_damping": [x],
    }
    static = [name for name, rows in fields.items() if len(rows) == 1]
    write_result(
        folder / "result.h5", make_record(grid, times, unknowns=("speed", "damping")), fields, static
    )
