"""A case set up on one mesh. It builds the forward operator at any degree and time step."""

from dataclasses import dataclass

import numpy as np

from fxwave.algebra.sparse import Matrix
from fxwave.case.tables.readings import Readings
from fxwave.elements.boundary import classify
from fxwave.elements.locate import Locator
from fxwave.elements.potentials import Potentials
from fxwave.elements.specimen import Specimen
from fxwave.elements.vertices import Vertices
from fxwave.wave.cones import Cones
from fxwave.wave.discretisation import Discretisation
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.field import FieldData
from fxwave.wave.inputs import Inputs
from fxwave.wave.operator import Excitation, SweepCounter, WaveOperator
from fxwave.wave.sensors import SensorData
from fxwave.wave.stepper import Initial, Load, Stepper


@dataclass(frozen=True)
class Level:
    """A discretisation of the wave on a given mesh."""

    degree: int
    steps: int


class Experiment:
    def __init__(self, inputs: Inputs, ensemble: Ensemble, specimen: Specimen, counter: SweepCounter) -> None:
        self.inputs, self.case, self.ensemble, self.specimen, self.counter = (
            inputs,
            inputs.case,
            ensemble,
            specimen,
            counter,
        )
        locator = Locator(specimen)
        self._sources = Cones(locator, inputs.sources, self.case.sources.radius, role="source", mean=False)
        self._sensors = None
        if inputs.sensors:
            self._sensors = Cones(locator, inputs.sensors, self.case.sensors.radius, role="sensor", mean=True)
        self.boundary = classify(specimen, self.case.boundary)
        self.vertices = Vertices(self.boundary)
        self._spaces: dict[int, Discretisation] = {}

    def potentials(self, intervals: int) -> Potentials:
        return Potentials(self.vertices, self.case.time.end, intervals)

    def data_space(self, times: np.ndarray) -> SensorData | FieldData:
        """For the readings in the data file, or else for the case's times, or else for these."""
        inputs, sensors = self.inputs, self.case.sensors
        if self._sensors is None or inputs.sensors is None:
            return FieldData(self.ensemble, self.vertices, times)
        schedule = inputs.readings or _all_readings(
            len(inputs.sources.names), np.unique(sensors.times or times), len(inputs.sensors.names)
        )
        return SensorData(self.ensemble, self._sensors, schedule, sensors.time_radius)

    def operator(self, model: Level, potentials: Potentials, data: SensorData | FieldData) -> WaveOperator:
        """Use it in a `with` block, which releases its PETSc objects."""
        if model.degree not in self._spaces:
            self._spaces[model.degree] = Discretisation(
                self.boundary, self.vertices, self.case.medium, model.degree
            )
        space = self._spaces[model.degree]
        signals = self.inputs.signals(np.linspace(0, self.case.time.end, model.steps + 1))
        initial = self._initial(space)
        stepper = Stepper(
            space, potentials, steps=model.steps, theta=self.case.time.theta, width=self.ensemble.width
        )
        excitation = Excitation(self._load(stepper, signals), initial)
        return WaveOperator(self.ensemble, stepper, excitation, data.observation(stepper), self.counter)

    def forget(self, degree: int) -> None:
        """Free the matrices of a degree that is not needed again soon."""
        self._spaces.pop(degree, None)

    def _load(self, stepper: Stepper, signals: np.ndarray) -> Load:
        mine = self.ensemble.sources
        shapes = Matrix(self._sources.rows(stepper.space)[mine].T)
        amplitudes, out = np.zeros((len(mine), stepper.width)), stepper.block()
        diagonal, signals = amplitudes.ravel()[:: stepper.width + 1], signals[:, mine]

        def load(step: int) -> np.ndarray:
            diagonal[:] = signals[step]
            return shapes.multiply(amplitudes, out)

        return load

    def _initial(self, space: Discretisation) -> Initial | None:
        table = self.case.initial
        if table.displacement == 0 and table.velocity == 0:
            return None
        # The columns that pad a block stay at rest.
        in_use = np.arange(self.ensemble.width) < len(self.ensemble.sources)
        return (
            space.interpolate(table.displacement, "initial.displacement") * in_use,
            space.interpolate(table.velocity, "initial.velocity") * in_use,
        )


def _all_readings(sources: int, times: np.ndarray, sensors: int) -> Readings:
    source, time, sensor = (axis.ravel() for axis in np.indices((sources, len(times), sensors)))
    return Readings(source, sensor, times[time], np.zeros(len(source)), missing=0)
