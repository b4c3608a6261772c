"""A case set up on one mesh. It builds the forward operator at any degree and time step."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.sparse import Matrix
from fxwave.case.schema import unknowns_of
from fxwave.case.tables.points import Points, are_near
from fxwave.case.tables.readings import Readings
from fxwave.elements.boundary import classify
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
from fxwave.wave.sensing.cones import Cones
from fxwave.wave.sensing.field import FieldData
from fxwave.wave.sensing.sensors import SensorData
from fxwave.wave.sensing.space import DataSpace
from fxwave.wave.stepping.discretisation import Discretisation
from fxwave.wave.stepping.dispersion import DispersionTransform, stretched_clock
from fxwave.wave.stepping.march import Forcing, Initial, Load
from fxwave.wave.stepping.scheme import Clock, Scheme
from fxwave.wave.stepping.stepper import Stepper
from fxwave.wave.surveys import SurveyOperator


class Experiment:
    def __init__(
        self,
        inputs: Inputs,
        ensemble: Ensemble,
        specimen: Specimen,
        counter: SweepCounter,
        resolution: Resolution,
    ) -> None:
        """The specimen is that of the resolution."""
        self._elements = SpectralElements if resolution.is_spectral else LagrangeElements
        parts = resolution.fine.degree / 2 if resolution.is_spectral else 1
        self.inputs, self.case, self.specimen = inputs, inputs.case, specimen
        self.ensemble, self.counter, self._resolution = ensemble, counter, resolution
        locator = Locator(specimen)
        self._sources = Cones(
            locator, inputs.sources, self.case.sources.radius, role="source", mean=False, parts=parts
        )
        self._sensors = None
        if inputs.sensors:
            self._sensors = Cones(
                locator, inputs.sensors, self.case.sensors.radius, role="sensor", mean=True, parts=parts
            )
        self.boundary = classify(specimen, self.case.boundary)
        self.vertices = Vertices(specimen)
        self.subdivision = subdivide(self.boundary, self.vertices, resolution.subdivisions)
        medium = with_layer(inputs, self.boundary)
        self.equation = Equation(self.boundary, medium)
        changed = [term for term in self.equation.terms if term.symbols.keys() & inputs.unknowns.keys()]
        names = dict.fromkeys(name for term in changed for name in term.symbols)
        self.nodes = WeightNodes(medium, specimen, self.subdivision, names)
        self._discretisations: dict[tuple[int, bool], Discretisation] = {}

    def of(self, inputs: Inputs) -> "Experiment":
        """Other inputs on the same mesh."""
        resolution = self._resolution if inputs.unknowns else replace(self._resolution, subdivisions=1)
        return Experiment(inputs, self.ensemble, self.specimen, self.counter, resolution)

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

    def operator(self, level: Level, unknowns: Unknowns, data_space: DataSpace) -> MarchingOperator:
        """Build Φ. Use it in a `with` block, which releases its PETSc objects."""
        discretisation, time = self._discretisation(level), self.case.time
        if level.undoes_dispersion:
            clock = stretched_clock(level.steps, time.end, self.inputs.band)
            dispersion = DispersionTransform(level.steps, time.end, clock)
            signals = dispersion.to_march_time(self.inputs.signals)
        else:
            clock, dispersion = Clock(level.steps, level.steps), None
            signals = self.inputs.signals(np.linspace(0, time.end, level.steps + 1))
        listed = data_space.listed
        stacked = listed if listed and listed.schedule.survey is not None else None
        weight_map = WeightMap(
            self.equation,
            self.nodes,
            self.unknowns(1, self.inputs.unknowns) if stacked else unknowns,
            level.steps,
        )
        varying = [term for term, knots in weight_map.knots.items() if knots > 1]
        width = self.inputs.stack.width if stacked else self.ensemble.width
        stepper = Stepper(discretisation, Scheme(time.end / level.steps, time.theta, clock), width, varying)

        def build(space: DataSpace, counter: SweepCounter | None = None) -> WaveOperator:
            ensemble, observation = space.ensemble, space.observation(stepper, dispersion)
            forcing = Forcing(
                self._force(stepper, signals, ensemble.sources), self._initial(discretisation, ensemble)
            )
            return WaveOperator(
                ensemble, weight_map, stepper, forcing, observation, counter or SweepCounter(), level.rtol
            )

        if stacked:
            return SurveyOperator(unknowns, stacked, stepper, build, self.counter, level.rtol)
        return build(data_space, self.counter)

    def readings(self, level: Level, schedule: Readings) -> np.ndarray:
        """The readings of the medium itself, on every rank."""
        assert self._sensors
        data_space = SensorData(
            self.ensemble, self._sensors, replace(schedule, survey=None), self.case.sensors.time_radius
        )
        unknowns = self.unknowns(1, {})
        with self.operator(level, unknowns, data_space) as operator:
            return data_space.collect(operator(unknowns.zeros()))

    def sensor_weights(self, level: Level) -> np.ndarray:
        """The share of each sensor that lies on nodes which move."""
        assert self._sensors
        return self.specimen.comm.allreduce(abs(self._sensors.rows(self._discretisation(level))).sum(axis=1))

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
