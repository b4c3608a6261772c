"""The yardstick for speed: one forward sweep of the paper's problem as the DOLFINx tutorial would write it.

Each step assembles its matrix from the UFL form; each source is solved alone by CG + Jacobi, warm-started.
Usage: textbook_sweep.py DIM CELLS [STEPS]; prints the seconds that the sweep took, set-up left out.
"""

import contextlib
import itertools
import sys
import time

with contextlib.suppress(ImportError):
    import dolfinx_solver  # noqa: F401
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

n, m = int(sys.argv[1]), int(sys.argv[2])
steps, dt = int(sys.argv[3]) if len(sys.argv) > 3 else 200, 0.01
comm, q = MPI.COMM_WORLD, dt * dt / 4
domain = {
    1: lambda: mesh.create_unit_interval(comm, m),
    2: lambda: mesh.create_unit_square(comm, m, m, diagonal=mesh.DiagonalType.crossed),
    3: lambda: mesh.create_unit_cube(comm, m, m, m),
}[n]()
V = fem.functionspace(domain, ("Lagrange", 1))
domain.topology.create_connectivity(n - 1, n)
bc = fem.dirichletbc(
    0.0, fem.locate_dofs_topological(V, n - 1, mesh.exterior_facet_indices(domain.topology)), V
)
u, v, c = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
step_form = fem.form((u * v + q * (ufl.dot(ufl.grad(u), ufl.grad(v)) + c * u * v)) * ufl.dx)
M = petsc.assemble_matrix(fem.form(u * v * ufl.dx), bcs=[bc])
M.assemble()
B = petsc.create_matrix(step_form)
ksp = PETSc.KSP().create(comm)
ksp.setType("cg")
ksp.getPC().setType("jacobi")
ksp.setTolerances(rtol=1e-10)
ksp.setInitialGuessNonzero(True)
x = V.tabulate_dof_coordinates()[:, :n]
sources = []
for centre in itertools.product([1 / 3, 2 / 3], repeat=n):
    c.x.array[:] = np.maximum(0, 1 - np.linalg.norm(x - centre, axis=1) / 0.1)
    load = M.createVecLeft()
    M.mult(c.x.petsc_vec, load)
    sources.append([load] + [M.createVecLeft() for _ in range(3)])
rhs = M.createVecLeft()
start = time.perf_counter()
for i in range(1, steps + 1):
    s2 = np.minimum(16 * ((x - (1 + i * dt) / 4) ** 2).sum(1), 1 - 1e-12)
    c.x.array[:] = 20 * np.exp(1 - 1 / (1 - s2))
    B.zeroEntries()
    petsc.assemble_matrix(B, step_form, bcs=[bc])
    B.assemble()
    ksp.setOperators(B)
    for load, wave, y, y_old in sources:
        M.mult(wave, rhs)
        y_old.axpby(4, -1, rhs)
        y_old.axpy(-2, y)
        y.swap(y_old)
        rhs.waxpy(q * np.sin(8 * np.pi * i * dt), load, y)
        ksp.solve(rhs, wave)
took, size = time.perf_counter() - start, sources[0][1].norm()
if comm.rank == 0:
    print(f"norm {size:.6e} iterations {ksp.its}\n{took:.3f}")
