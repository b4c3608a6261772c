"""Compares ways to march the plate with a hole: on its triangles, on lumped ones, and on quadrilaterals cut from them."""

import time
from dataclasses import replace

import basix.ufl
import numpy as np
import ufl
from scipy import sparse
from scipy.sparse.linalg import eigsh

import fxwave
from fxwave import examples
from fxwave.algebra.chebyshev import chebyshev_steps
from fxwave.api.arguments import prepare
from fxwave.case.meshes import reference
from fxwave.case.meshes.cuts import Cut, apply_cuts
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.points import without_stray_points
from fxwave.case.meshes.raw import Block
from fxwave.jobs.job import start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.resolving import build_first
from fxwave.wave.stepping.stepper import Stepper

from dolfinx import fem  # isort: skip  (fxwave starts MPI)
from dolfinx.mesh import Mesh  # isort: skip

SPEED, REDUCTION = 5000, 3e-5  # of the plate, and of the residual in a solve


def as_quadrilaterals(mesh: MeshData) -> MeshData:
    """Three for each triangle, which meet at its centre."""
    corners = reference.corners("triangle")
    ahead, behind = ((corners + np.roll(corners, shift, axis=0)) / 2 for shift in (-1, 1))
    children = np.stack([corners, ahead, behind, np.full_like(ahead, 1 / 3)], axis=1)
    cut = Cut(
        Block("triangle", mesh.order, mesh.cells), np.arange(len(mesh.cells)), "quadrilateral", children
    )
    points, [cells] = apply_cuts(mesh.points, [cut], [mesh.order])
    cells = cells.reshape(-1, cells.shape[2])
    return without_stray_points(
        replace(mesh, points=points, cells=cells, cell_type="quadrilateral", cell_groups={}, facet_groups={})
    )


def cost(nodes: int, entries: int, spectrum: tuple[float, float]) -> str:
    products = len(chebyshev_steps(*spectrum, REDUCTION))
    return (
        f"{nodes:,} nodes, condition number {spectrum[1] / spectrum[0]:.0f}, "
        f"{products * entries / 1e6:.2g} million entries a step"
    )


def lumped(mesh: Mesh, reach: float) -> str:
    """Degree 2 with a bubble, integrated at its nodes (Cohen and others, 2001). A wave goes `reach` in half a step."""
    corners = reference.corners("triangle")
    nodes = np.vstack([corners, (corners + np.roll(corners, 1, axis=0)) / 2, [[1 / 3, 1 / 3]]])
    rule = {"quadrature_rule": "custom", "quadrature_points": nodes}
    rule["quadrature_weights"] = np.repeat([1 / 40, 1 / 15, 9 / 40], [3, 3, 1])
    parts = [basix.ufl.element("Lagrange", "triangle", 2), basix.ufl.element("Bubble", "triangle", 3)]
    V = fem.functionspace(mesh, basix.ufl.enriched_element(parts))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    form = u * v * ufl.dx(metadata=rule) + reach**2 * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    B = fem.assemble_matrix(fem.form(form)).to_scipy()
    jacobi = sparse.diags_array(B.diagonal() ** -0.5)
    spectrum = eigsh(jacobi @ B @ jacobi, 2, which="BE", tol=1e-3, v0=np.cos(np.arange(B.shape[0])))[0]
    return cost(B.shape[0], B.nnz, tuple(spectrum))


def sweep(degree: int, *, is_cut: bool) -> tuple[np.ndarray, str, Stepper]:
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
    stepper, pattern = operator.stepper, operator.stepper.discretisation.pattern
    return readings, f"{cost(pattern.rows, pattern.size, stepper.solver.spectrum)}, {seconds:.2f} s", stepper


if __name__ == "__main__":
    exact, *_ = sweep(3, is_cut=True)
    for is_cut, degree in ((True, 2), (True, 1), (False, 3), (False, 2)):
        readings, costs, stepper = sweep(degree, is_cut=is_cut)
        error = np.linalg.norm(readings - exact) / np.linalg.norm(exact)
        print(f"{'quadrilaterals' if is_cut else 'triangles'} of degree {degree}: {costs}, error {error:.2%}")
    print(f"lumped triangles: {lumped(stepper.discretisation.specimen.mesh, SPEED * stepper.scheme.dt / 2)}")
