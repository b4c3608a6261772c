"""Times a sweep of the plate with a hole on its triangles, and on spectral quadrilaterals that are cut from them."""

import time
from dataclasses import replace

import numpy as np

import fxwave
from fxwave import examples
from fxwave.api.arguments import prepare
from fxwave.case.meshes import reference
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.points import without_stray_points
from fxwave.case.meshes.raw import Block
from fxwave.case.meshes.subdivide import Cut, subdivide
from fxwave.jobs.job import start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.resolving import build_first


def as_quadrilaterals(mesh: MeshData) -> MeshData:
    """Three for each triangle, which meet at its centre."""
    corners = reference.corners("triangle")
    ahead, behind = ((corners + np.roll(corners, shift, axis=0)) / 2 for shift in (-1, 1))
    children = np.stack([corners, ahead, behind, np.full_like(ahead, 1 / 3)], axis=1)
    cut = Cut(
        Block("triangle", mesh.order, mesh.cells), np.arange(len(mesh.cells)), "quadrilateral", children
    )
    points, [cells] = subdivide(mesh.points, [cut], [mesh.order])
    cells = cells.reshape(-1, cells.shape[2])
    return without_stray_points(
        replace(mesh, points=points, cells=cells, cell_type="quadrilateral", cell_groups={}, facet_groups={})
    )


def sweep(degree: int, *, is_cut: bool) -> tuple[np.ndarray, str]:
    overrides = [
        f"sensors.times={np.linspace(1e-6, 200e-6, 100).tolist()}",
        "boundary.free=",
        "boundary.default=free",
    ]
    inputs, _ = prepare(fxwave.load_case(examples.case_file("plate-with-hole"), overrides), None, None)
    if is_cut:
        mesh = as_quadrilaterals(inputs.mesh)
        inputs = replace(inputs, mesh=mesh, mesh_size=(mesh.cell_type, len(mesh.cells)))
    with start_job(inputs, Monitor()) as job:
        resolved = build_first(job)
        potential = resolved.model.medium()
        potential.set(1e6)
        with resolved.model.operator(replace(resolved.resolution.inner, degree=degree)) as operator:
            operator(potential)
            started = time.process_time()
            readings, seconds = operator(potential).array_r.copy(), time.process_time() - started
            nodes, (lowest, highest) = (
                operator.stepper.discretisation.halo.total,
                operator.stepper.solver.spectrum,
            )
    return readings, f"{nodes:,} nodes, condition number {highest / lowest:.0f}, {seconds:.2f} s"


if __name__ == "__main__":
    exact, _ = sweep(3, is_cut=True)
    for is_cut, degree in ((False, 2), (False, 3), (True, 1), (True, 2)):
        readings, cost = sweep(degree, is_cut=is_cut)
        error = np.linalg.norm(readings - exact) / np.linalg.norm(exact)
        print(f"{'quadrilaterals' if is_cut else 'triangles'} of degree {degree}: {cost}, error {error:.2%}")
