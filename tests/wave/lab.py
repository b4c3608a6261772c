"""Sets small cases up, and gives their vectors a form that does not depend on the partition."""

from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.spatial import KDTree

from fxwave.case.load import build_case
from fxwave.case.meshes.data import MeshData
from fxwave.case.schema import asks_for_spectral
from fxwave.elements.random import uniform
from fxwave.elements.specimen import Specimen, file_specimen, require_same_partition
from fxwave.wave.accuracy.resolution import Level, Resolution, build_specimen, count_steps
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.experiment import Experiment
from fxwave.wave.inputs import read_inputs
from fxwave.wave.operator import SweepCounter
from fxwave.wave.sensing.field import FieldData
from fxwave.wave.stepping.march import Forcing, forwards

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF


def scattered(count, dimension, seed=0):
    return np.random.default_rng(seed).uniform(0.1, 0.9, (count, dimension)).tolist()


def box(dimension, cells, **keys):
    return {"box": [[0] * dimension, [1] * dimension], "cells": cells, **keys}


def tables(dimension, *, count=2, **changes):
    """A case on the unit box with `count` sources. A change is merged into its table."""
    usual = {
        "time": {"end": 0.9, "step": 0.1},
        "sources": {
            "positions": scattered(count, dimension),
            "radius": 0.15,
            "signal": [f"cos({3 + source}*t)" for source in range(count)],
        },
        "sensors": {
            "positions": scattered(3, dimension, seed=1),
            "radius": 0.1,
            "time_radius": 0.07,
            "times": [0.02, 0.31, 0.5, 0.77, 0.9],
        },
        "truth": {"potential": "3+2*x*sin(4*t)"},
    }
    if changes.get("sensors", {}).get("field"):
        del usual["sensors"]
    if "unknown" in changes:
        del usual["truth"]
    return {name: usual.get(name, {}) | changes.get(name, {}) for name in usual | changes}


@dataclass
class Rig:
    """The forward operator of a case, with its parts, and the case's [truth] as the values of its unknowns."""

    experiment: Experiment
    unknowns: object
    data: object
    operator: object

    def __post_init__(self):
        self.case, self.ensemble = self.experiment.case, self.experiment.ensemble
        self.stepper, self.discretisation = self.operator.stepper, self.operator.stepper.discretisation
        given = {name: getattr(self.case.truth, name) for name in self.unknowns.names}
        self.truth = self.coefficients(
            **{name: source for name, source in given.items() if source is not None}
        )

    def coefficients(self, **formulas):
        vector = self.experiment.medium(self.unknowns)
        for name, source in formulas.items():
            self.unknowns.evaluate(name, source, name, self.unknowns.write(vector, name))
        return vector

    def random_change(self, seed, name=None):
        """Between -1 and 1, in one unknown or in all."""
        change, (rows, owned) = self.unknowns.zeros(), self.unknowns.shape
        rows = rows if name is None else len(self.unknowns.knots(name))
        labels = self.unknowns.vertices.labels[:owned]
        self.unknowns.write(change, name)[:] = 2 * uniform(seed, np.arange(rows)[:, None], labels) - 1
        return change

    def whole_vector(self, vector):
        """As (row, vertex), on all ranks."""
        gathered = self.unknowns.vertices.gather(self.unknowns.read(vector).T)
        return self.ensemble.world.bcast(gathered.T.copy())

    def march(self, force, initial=None):
        """At the true coefficients, with a load of the test's own."""
        return forwards(self.stepper, self.operator.weight_map(self.truth), Forcing(force, initial))

    def whole_data(self, data):
        if not isinstance(self.data, FieldData):
            return self.data.collect(data)
        gathered = self.experiment.vertices.gather(self.data.read(data).transpose(1, 2, 0))
        return self.ensemble.world.bcast(self.ensemble.join_sources(gathered))

    def stacked(self, waves):
        """As (step, local node, source of this group)."""
        steps = {step: u[:, : len(self.ensemble.sources)].copy() for step, u in waves}
        return np.array([steps[step] for step in range(self.stepper.steps + 1)])

    def nodes(self):
        """Where the local rows lie."""
        points = np.pad(
            self.discretisation.points()[self.discretisation.halo.indices], ((0, 0), (0, 4 - self.dimension))
        )
        self.discretisation.halo.share(points := np.ascontiguousarray(points))
        return points[:, : self.dimension]

    def matrix(self, values):
        return sparse.csr_array((values, self.discretisation.pattern.entries()))

    def rows_in(self, other):
        return KDTree(other.nodes()).query(self.nodes())[1]

    @property
    def dimension(self):
        return self.experiment.specimen.dimension


@contextmanager
def rig(case_tables, mesh=None, *, comm=WORLD, intervals=None, by_reciprocity=False):
    """`mesh`, as arrays or from DOLFINx, takes the place of the case's."""
    case = build_case(case_tables)
    dimension = mesh and (mesh.dimension if isinstance(mesh, MeshData) else mesh.topology.dim)
    inputs = read_inputs(case, comm, dimension=dimension)
    ensemble = Ensemble(comm, groups=case.parallel.source_groups or 1, sources=len(inputs.sources.names))
    inputs = replace(inputs, mesh=ensemble.across.bcast(inputs.mesh))
    cells = case.mesh.cells and tuple(np.broadcast_to(case.mesh.cells, inputs.dimension).tolist())
    steps = count_steps(case.time.end, case.time.step)
    level, is_spectral = (
        Level(case.mesh.degree or 1, steps, bool(case.time.undo_dispersion)),
        asks_for_spectral(case.mesh),
    )
    resolution = Resolution(cells, 0, level, level, case.inversion.subdivisions or 1, is_spectral=is_spectral)
    if mesh is None:
        specimen = build_specimen(inputs, ensemble.group, resolution)
    elif isinstance(mesh, MeshData):
        specimen = file_specimen(ensemble.group, mesh if ensemble.group.rank == 0 else None, None)
    else:
        specimen = Specimen(comm, mesh)
    require_same_partition(specimen, ensemble.across)

    experiment = Experiment(inputs, ensemble, specimen, SweepCounter(), resolution)
    data = experiment.data_space(np.linspace(0, case.time.end, steps + 1))
    unknowns = experiment.unknowns(intervals or steps)
    with experiment.operator(level, unknowns, data, by_reciprocity=by_reciprocity) as operator:
        yield Rig(experiment, unknowns, data, operator)
    ensemble.collect_garbage()


def outputs(case_tables, mesh=None, **options):
    """Φ(c), Φ'(c) h and Φ'(c)ᵀ G y for the true c and seeded h and y, whole on all ranks."""
    with rig(case_tables, mesh, **options) as lab:
        value, derivative = lab.operator.linearize(lab.truth)
        slope = derivative(lab.random_change(1))
        gradient = derivative.transpose(lab.data.gram(lab.data.noise(2)))
        return lab.whole_data(value), lab.whole_data(slope), lab.whole_vector(gradient)


def distance(computed, expected):
    """The largest difference, relative to the largest expected value."""
    return np.abs(computed - expected).max(initial=0) / np.abs(expected).max()


def assert_same(computed, expected, tolerance=1e-7):
    for ours, theirs in zip(computed, expected, strict=True):
        assert distance(ours, theirs) < tolerance


def order(errors):
    """Observed between the last two of errors at halved sizes."""
    return np.log2(errors[-2] / errors[-1])
