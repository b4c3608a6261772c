"""The unknowns on a linear mesh of their own, finer than the wave's."""

import basix
import numpy as np
import pytest
from dolfinx import mesh as meshes

from fxwave.elements.lattice import Lattice
from fxwave.elements.transfer import KNOTS_AT_ONCE, Transfer, Transferred

from .grids import DIMENSIONS, grid, on_one_rank
from .lab import SELF, WORLD, assert_same, box, distance, outputs, rig, tables

pytestmark = pytest.mark.two_ranks

SPEED = {"unknown": {"speed": {}}, "truth": {"speed": "1+t*x/2"}, "boundary": {"default": "absorbing"}}


@pytest.mark.parametrize("cell_type", DIMENSIONS)
@pytest.mark.parametrize("parts", [2, 3])
def test_the_finer_mesh_fills_the_specimen_without_gaps(cell_type, parts):
    dimension, data = DIMENSIONS[cell_type], grid(cell_type, 2)
    with rig(tables(dimension, inversion={"subdivisions": parts}), data) as lab:
        mesh, coarse = lab.experiment.subdivision, lab.experiment.specimen
        fine = mesh.vertices.specimen
        assert mesh.vertices.halo.total == (2 * parts + 1) ** dimension
        assert fine.measure == pytest.approx(1)
        assert WORLD.allreduce(len(fine.boundary)) == parts ** (dimension - 1) * WORLD.allreduce(
            len(coarse.boundary)
        )
        inside = (np.abs(mesh.vertices.points - 0.5) < 0.499).all(axis=1)
        assert np.array_equal(mesh.free_dofs[: len(inside)], inside)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
@pytest.mark.parametrize("on_boundary", [False, True])
def test_projected_hats_reproduce_linear_functions(cell_type, on_boundary):
    shape = basix.CellType[cell_type]
    lattice, nodes = Lattice.of(shape, 3), Lattice.of(shape, 2).points
    values = (1 + lattice.points.sum(axis=1)) @ lattice.projected_hats(2, on_boundary=on_boundary)
    shown = (nodes % 1 == 0).any(axis=1) | (not on_boundary)
    assert values[shown] == pytest.approx(1 + nodes.sum(axis=1)[shown])


def test_a_rough_unknown_acts_as_its_linear_interpolant_does():
    """A wave that the coarse cells hold exactly feels the same matrix as on the finer mesh."""

    def energy(cells, parts):
        truth = {"potential": "cos(40*x)"}
        mesh, free = box(1, cells, degree=2), {"default": "free"}
        with rig(tables(1, mesh=mesh, boundary=free, truth=truth, inversion={"subdivisions": parts})) as lab:
            matrix = lab.stepper.differences({0: ((0, 1),)}, lab.operator.weight_map(lab.truth).changes)[0]
            u = (1 + lab.nodes()[:, 0]) ** 2
            return WORLD.allreduce(u @ lab.matrix(matrix) @ u)

    assert energy(2, 5) == pytest.approx(energy(10, 1), rel=1e-10)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_an_unknown_that_both_meshes_hold_gives_the_same_data(cell_type):
    def readings(parts):
        medium = {
            "unknown": {"damping": {}},
            "truth": {"damping": "1+t*x"},
            "inversion": {"subdivisions": parts},
        }
        return outputs(tables(DIMENSIONS[cell_type], **medium), grid(cell_type, 2))[0]

    assert distance(readings(2), readings(1)) < 1e-8


@pytest.mark.skipif(WORLD.size == 1, reason="test_ranks.py runs these")
def test_ghost_cells_and_a_rank_without_cells():
    case, data = tables(2, inversion={"subdivisions": 2}, **SPEED), grid("triangle", 2)
    assert_same(outputs(case, on_one_rank(data, 1)), outputs(case, data, comm=SELF))
    ghosted = meshes.create_unit_square(WORLD, 3, 3, ghost_mode=meshes.GhostMode.shared_facet)
    assert_same(outputs(case, ghosted), outputs(case, meshes.create_unit_square(SELF, 3, 3), comm=SELF))


def test_a_transfer_by_windows_equals_the_whole_in_either_direction():
    random = np.random.default_rng(0)
    transfer = Transfer(random.integers(9, size=(5, 4)), 9, random.random((6, 4)))
    values = random.random((3 * KNOTS_AT_ONCE, 9))
    lazy, whole = Transferred(transfer, values), transfer(values)
    windows = [slice(start, min(start + 3, len(values))) for start in range(0, len(values), 2)]
    for knots in (*windows, *windows[::-1], slice(1, 2 * KNOTS_AT_ONCE)):
        np.testing.assert_allclose(lazy[knots], whole[knots], rtol=1e-14)
