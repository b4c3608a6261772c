"""A case set up on one mesh. It builds the forward operator at any degree and time step."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fxwave.algebra.sparse import Matrix
from fxwave.case.schema import unknowns_of
from fxwave.case.tables.points import Points, are_near
from fxwave.case.tables.readings import Readings
from fxwave.elements.boundary import BoundaryConditions, classify
from fxwave.elements.lagrange import LagrangeElements
from fxwave.elements.locate import Locator
from fxwave.elements.specimen import Specimen
from fxwave.elements.spectral import SpectralElements
from fxwave.elements.subdivision import subdivide
from fxwave.elements.unknowns import Unknowns
from fxwave.elements.vertices import Vertices
from fxwave.errors import InputError
from fxwave.wave.accuracy.resolution import Level, Resolution
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.material.equation import Equation
from fxwave.wave.material.jumps import cut_cells
from fxwave.wave.material.layer import with_layer
from fxwave.wave.material.weight_map import WeightMap
from fxwave.wave.material.weight_nodes import WeightNodes
from fxwave.wave.operator import MarchingOperator, SweepCounter, WaveOperator
from fxwave.wave.reciprocity.frequencies import Frequencies
from fxwave.wave.reciprocity.integral import Departure, Reciprocity, ScatteringIntegral
from fxwave.wave.reciprocity.operator import ReciprocalOperator
from fxwave.wave.reciprocity.transducers import Transducers
from fxwave.wave.sensing.cones import Cones
from fxwave.wave.sensing.field import FieldData
from fxwave.wave.sensing.sensors import SensorData
from fxwave.wave.sensing.space import DataSpace
from fxwave.wave.stack import Stack
from fxwave.wave.stepping.discretisation import Discretisation
from fxwave.wave.stepping.march import Forcing, Initial, Load
from fxwave.wave.stepping.stepper import Stepper
from fxwave.wave.surveys import SurveyOperator
from fxwave.wave.timing import Timing


class Experiment:
    def __init__(
        self,
        inputs: Inputs,
        ensemble: Ensemble,
        specimen: Specimen,
        counter: SweepCounter,
        resolution: Resolution,
        *,
        like: "Experiment | None" = None,
    ) -> None:
        """The specimen is that of the resolution. An experiment `like` it, on that specimen, lends what is equal."""
        self._elements = SpectralElements if resolution.is_spectral else LagrangeElements
        parts = resolution.fine.degree / 2 if resolution.is_spectral else 1
        self.inputs, self.case, self.specimen = inputs, inputs.case, specimen
        self.ensemble, self.counter, self._resolution = ensemble, counter, resolution
        locator = functools.cache(lambda: Locator(specimen))

        def cones(role: str, points: Points, radius: float) -> Cones:
            lent = like._cones.get(role) if like else None
            if lent and lent.lie_at(points, radius):
                return lent
            return Cones(locator(), points, radius, role=role, mean=role == "sensor", parts=parts)

        radii = {"source": self.case.sources.radius, "sensor": self.case.sensors.radius}
        self._cones: dict[str, Cones] = {
            role: cones(role, points, radii[role]) for role, points in inputs.points.items()
        }
        self._sources = self._cones["source"]
        self._sensors = self._cones.get("sensor")
        if like and like.case.boundary != self.case.boundary:
            like = None
        self.boundary: BoundaryConditions = like.boundary if like else classify(specimen, self.case.boundary)
        self.vertices: Vertices = like.vertices if like else Vertices(specimen)
        self.subdivision = subdivide(self.boundary, self.vertices, resolution.subdivisions)
        medium = with_layer(inputs, self.boundary)
        self.equation: Equation = like.equation.of(medium) if like else Equation(self.boundary, medium)
        changed = [term for term in self.equation.terms if term.symbols.keys() & inputs.unknowns.keys()]
        names = dict.fromkeys(name for term in changed for name in term.symbols)
        self.nodes = WeightNodes(medium, specimen, self.subdivision, names)
        self._discretisations: dict[tuple[int, bool], Discretisation] = {}

    def of(self, inputs: Inputs) -> "Experiment":
        """Other inputs on the same mesh."""
        resolution = self._resolution if inputs.unknowns else replace(self._resolution, subdivisions=1)
        return Experiment(inputs, self.ensemble, self.specimen, self.counter, resolution, like=self)

    @functools.cached_property
    def cut_cells(self) -> np.ndarray | None:
        """The local cells inside which the medium jumps, or None if no rank has any."""
        cells = cut_cells(self.inputs.medium, self.specimen)
        return cells if self.specimen.comm.allreduce(len(cells)) else None

    def unknowns(self, intervals: int, static: Mapping[str, bool] | None = None) -> Unknowns:
        """The layout of the unknowns. The case's have a row for each experiment of a stack."""
        times = self.inputs.stack.times if static is None else None
        if times is not None:
            static = {name: table.static for name, table in unknowns_of(self.case).items()}
        return Unknowns(
            self.subdivision.vertices,
            self.inputs.unknowns if static is None else static,
            np.linspace(0, self.case.time.end, intervals + 1) if times is None else times,
        )

    def medium(self, unknowns: Unknowns) -> PETSc.Vec:
        """The coefficients at which the unknowns change nothing."""
        coefficients = unknowns.zeros()
        for name in unknowns.names:
            if (
                known := self.nodes.known_at_vertices(name, unknowns.knots(name))
            ).any():  # zeros take no memory
                unknowns.write(coefficients, name)[:] = known
        return coefficients

    def data_space(self, times: np.ndarray) -> DataSpace:
        """The space of the readings in the data file, or else at the case's times, or else at these."""
        inputs, sensors = self.inputs, self.case.sensors
        if self._sensors is None or inputs.sensors is None:
            return FieldData(self.ensemble, self.vertices, self.boundary.free_dofs(self.vertices.V), times)
        schedule = inputs.readings or all_readings(
            inputs.sources, np.unique(sensors.times or times), inputs.sensors, self.case.data.min_offset
        )
        return SensorData(self.ensemble, self._sensors, schedule, sensors.time_radius)

    def operator(
        self, level: Level, unknowns: Unknowns, data_space: DataSpace, *, by_reciprocity: bool = False
    ) -> MarchingOperator:
        """Build Φ. Use it in a `with` block, which releases its PETSc objects."""
        discretisation = self._discretisation(level)
        timing = Timing.of(self.inputs, level)
        listed = data_space.listed
        stacked = listed if listed and Stack.spans(listed.schedule) else None
        weight_map = WeightMap(
            self.equation,
            self.nodes,
            self.unknowns(1, self.inputs.unknowns) if stacked else unknowns,
            level.steps,
        )
        varying = [term for term, knots in weight_map.knots.items() if knots > 1]
        width = self.inputs.stack.width if stacked else self.ensemble.width
        stepper = Stepper(discretisation, timing.scheme, width, varying)

        def build(space: DataSpace, counter: SweepCounter | None = None) -> WaveOperator:
            ensemble, observation = space.ensemble, space.observation(stepper, timing.dispersion)
            forcing = Forcing(
                self._force(stepper, timing.signals, ensemble.sources),
                self._initial(discretisation, ensemble),
            )
            return WaveOperator(
                space, weight_map, stepper, forcing, observation, counter or SweepCounter(), level.rtol
            )

        waves: MarchingOperator
        if stacked:
            waves = SurveyOperator(unknowns, stacked, stepper, build, self.counter, level.rtol)
        else:
            waves = build(data_space, self.counter)
        if not by_reciprocity:
            return waves
        # The groups of a stack take whole experiments, and each marches all of its transducers.
        return ReciprocalOperator(
            waves, self._reciprocity(stepper, timing, 1 if stacked else self.ensemble.groups)
        )

    def readings(
        self, level: Level, schedule: Readings, at: tuple[Unknowns, PETSc.Vec] | None = None
    ) -> np.ndarray:
        """The readings at these values of the unknowns, or else of the medium itself, on every rank."""
        data_space = self._single_space(schedule)
        unknowns = at[0] if at else self.unknowns(1, {})
        with self.operator(level, unknowns, data_space) as operator:
            return data_space.collect(operator(at[1] if at else unknowns.zeros()))

    def differences(
        self, level: Level, schedule: Readings, others: Iterable["Experiment"]
    ) -> list[np.ndarray]:
        """What each other experiment adds to the medium's readings, to first order and by reciprocity.

        The others lie on the same mesh, and differ a little in their media or in the places of their transducers.
        """
        unknowns = self.unknowns(1, {})
        with self.operator(level, unknowns, self._single_space(schedule), by_reciprocity=True) as operator:
            integral = cast(ReciprocalOperator, operator).derivative_at(unknowns.zeros())
            return [cast(ScatteringIntegral, integral).of(self._departure(level, other)) for other in others]

    def sensor_weights(self, level: Level) -> np.ndarray:
        """The share of each sensor that lies on nodes which move."""
        assert self._sensors
        return self.specimen.comm.allreduce(abs(self._sensors.rows(self._discretisation(level))).sum(axis=1))

    def _single_space(self, schedule: Readings) -> SensorData:
        assert self._sensors
        return SensorData(self.ensemble, self._sensors, Stack.as_one(schedule), self.case.sensors.time_radius)

    def _departure(self, level: Level, other: "Experiment") -> Departure:
        assert self._sensors and other._sensors
        here = self._discretisation(level)
        matrices = {}
        if not other.inputs.deviations.has_medium_of(self.inputs.deviations):
            matrices = here.changes_to(other._discretisation(level))
        sources = other._sources.rows(here) - self._sources.rows(here)
        sensors = other._sensors.rows(here) - self._sensors.rows(here)
        return Departure(matrices, sparse.diags_array(1 / self._sources.volumes) @ sources, sensors)

    def _reciprocity(self, stepper: Stepper, timing: Timing, groups: int) -> Reciprocity:
        assert self._sensors
        transducers = Transducers.of(self.inputs)
        if (width := transducers.width(groups)) != stepper.width:
            stepper = Stepper(stepper.discretisation, timing.scheme, width, ())
        frequencies = Frequencies(timing.scheme, timing.signals)
        return Reciprocity(stepper, frequencies, timing.dispersion, transducers, self._sources, self._sensors)

    def _discretisation(self, level: Level) -> Discretisation:
        if (key := (level.degree, level.is_mixed)) not in self._discretisations:
            elements = self._elements(self.specimen, level.degree)
            mixed = self.cut_cells if level.is_mixed else None
            self._discretisations[key] = Discretisation(self.equation, self.nodes, elements, mixed)
        return self._discretisations[key]

    def forget(self, level: Level) -> None:
        """Free the matrices of a level that is not needed again soon."""
        self._discretisations.pop((level.degree, level.is_mixed), None)

    def _force(self, stepper: Stepper, signals: np.ndarray, mine: np.ndarray) -> Load:
        shapes = Matrix(self._sources.rows(stepper.discretisation)[mine].T)
        amplitudes, out = np.zeros((len(mine), stepper.width)), stepper.block()
        diagonal, signals = amplitudes.ravel()[:: stepper.width + 1], signals[:, mine]

        def force(step: int) -> np.ndarray:
            diagonal[:] = signals[step]
            return shapes.multiply(amplitudes, out)

        return force

    def _initial(self, discretisation: Discretisation, ensemble: Ensemble) -> Initial | None:
        table = self.case.initial
        if table.displacement == 0 and table.velocity == 0:
            return None
        # The columns that pad a block stay at rest.
        in_use = np.arange(ensemble.width) < len(ensemble.sources)
        return (
            discretisation.interpolate(table.displacement, "initial.displacement") * in_use,
            discretisation.interpolate(table.velocity, "initial.velocity") * in_use,
        )


def all_readings(sources: Points, times: np.ndarray, sensors: Points, min_offset: float) -> Readings:
    shape = (len(sources.names), len(times), len(sensors.names))
    source, time, sensor = (axis.ravel() for axis in np.indices(shape))
    if (is_near := are_near(sources, sensors, source, sensor, min_offset)).all():
        raise InputError("data.min_offset: no sensor is that far from its source, so no reading is left")
    return Readings(source, sensor, times[time], np.zeros(len(source)), missing=0).take(~is_near)
