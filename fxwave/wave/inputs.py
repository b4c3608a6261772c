"""A case with the files that it names, read once and given to all ranks."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from fxwave.calibration.deviations import Deviations
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.namesakes import with_meant_groups
from fxwave.case.meshes.read import read_mesh
from fxwave.case.phrases import percent
from fxwave.case.presets import PRESETS
from fxwave.case.schema import Case, Initial, true_names, unknowns_of
from fxwave.case.signals import sample_signals
from fxwave.case.tables.points import Points, read_points
from fxwave.case.tables.readings import Readings
from fxwave.case.traces.measurement import Measurement, Survey, read_measurement
from fxwave.case.traces.surveys import read_surveys
from fxwave.errors import InputError
from fxwave.runtime.ranks import collective_errors, on_root
from fxwave.wave.material.medium import KnownMedium
from fxwave.wave.stack import Stack
from fxwave.wave.stepping.band import SIGNAL_SAMPLES, Band, distinct_signals

_SAMPLES_A_PERIOD = 16  # of thinned traces, at the signal's highest frequency


@dataclass(frozen=True)
class Inputs:
    case: Case
    comm: MPI.Intracomm
    dimension: int
    mesh: MeshData | None  # on the first rank alone, until a job gives it to that of each source group
    mesh_size: tuple[str, int] | None  # the file's cell type and number of cells
    sources: Points
    sensors: Points | None
    measurement: Measurement | None
    medium: KnownMedium
    unknowns: dict[str, bool]  # whether each is static while a wave runs
    deviations: Deviations = field(default_factory=Deviations)  # from the case, which the rest includes

    @property
    def readings(self) -> Readings | None:
        return self.measurement.readings if self.measurement else None

    @property
    def noise(self) -> float | None:
        """`data.noise` as it applies to the readings, which may have been thinned."""
        level = self.case.data.noise
        return None if level is None else level * self._noise_factor("noise")

    @property
    def baseline_noise(self) -> float:
        return self.case.data.baseline_noise * self._noise_factor("baseline_noise")

    def _noise_factor(self, key: str) -> float:
        return self.measurement.noise_factors.get(key, 1.0) if self.measurement else 1.0

    @property
    def data_file(self) -> Path | None:
        """The first, if there are several."""
        given = self.measurement.files["data.file"] if self.measurement else self.case.data.file
        return given[0] if isinstance(given, list) else given

    @property
    def surveys(self) -> list[Survey]:
        return self.measurement.surveys if self.measurement else []

    @functools.cached_property
    def stack(self) -> Stack:
        return Stack.of(self.measurement)

    @property
    def has_changing_unknown(self) -> bool:
        return not all(self.unknowns.values())

    def for_truth(self, *, as_unknowns: bool = False) -> "Inputs":
        """The inputs with the true medium as the known one. A true potential lies on the mesh as an unknown would.

        With `as_unknowns`, so does the truth of every unknown.
        """
        given = true_names(self.case)
        on_mesh = [name for name in given if name == "potential" or (as_unknowns and name in self.unknowns)]
        medium = KnownMedium.of(self.case, true=[name for name in given if name not in on_mesh]).adjusted(
            self.deviations
        )
        return replace(self, medium=medium, unknowns=dict.fromkeys(on_mesh, False))

    def for_survey(self, time: float) -> "Inputs":
        """The inputs with the truth at this slow time as the known medium."""
        medium = KnownMedium.of(self.case, true=true_names(self.case)).frozen(time)
        return replace(self, medium=medium.adjusted(self.deviations), unknowns={})

    def deviating(self, deviations: Deviations) -> "Inputs":
        """With the medium, the positions and the signals that a laboratory really has. It applies once."""
        medium = self.medium.adjusted(deviations)
        moved = {
            f"{role}s": replace(points, coordinates=points.coordinates + deviations.shifts[role])
            for role, points in self.points.items()
            if role in deviations.shifts
        }
        return replace(self, medium=medium, deviations=deviations, **moved)  # type: ignore[arg-type]

    @property
    def points(self) -> dict[str, Points]:
        """The sources and the sensors, by role."""
        return {"source": self.sources} | ({"sensor": self.sensors} if self.sensors else {})

    @functools.cached_property
    def band(self) -> Band:
        end = self.case.time.end
        return Band.of(self.signals(np.linspace(0, end, SIGNAL_SAMPLES)), end)

    def signals(self, times: np.ndarray) -> np.ndarray:
        """What the sources send, as (time, source)."""
        if (response := self.deviations.response) is None:
            return self.stated_signals(times)
        # The stated signals are sampled once, finely, since each tap needs them at other times.
        grid = np.linspace(0, self.case.time.end, 4 * SIGNAL_SAMPLES)
        distinct, which = distinct_signals(self.stated_signals(grid))

        def sent(signal: np.ndarray, delays: np.ndarray) -> np.ndarray:
            return response.taps @ np.interp(times - delays[:, None], grid, signal, left=0)

        if response.delays.ndim == 1:
            return np.transpose([sent(signal, response.delays) for signal in distinct])[:, which]
        return np.column_stack(
            [sent(distinct[n], own) for n, own in zip(which, response.delays, strict=True)]
        )

    def stated_signals(self, times: np.ndarray) -> np.ndarray:
        signal, names = self.case.sources.signal, self.sources.names
        return on_root(self.comm, lambda: sample_signals(signal, names=names, times=times))


def read_inputs(
    case: Case, comm: MPI.Intracomm, *, dimension: int | None = None, simulating: bool = False
) -> Inputs:
    """Pass the `dimension` of a mesh that takes the place of the case's."""
    mesh, mesh_size = None, None
    if dimension is None and case.mesh.box is None and case.mesh.file is None:
        raise InputError("mesh: give either box or file")
    if dimension is None and case.mesh.box:
        dimension = len(case.mesh.box[0])
    elif dimension is None:
        with collective_errors(comm):
            if comm.rank == 0 and case.mesh.file:
                mesh = with_meant_groups(read_mesh(case.mesh.file, scale=case.mesh.scale), case)
        dimension, mesh_size = comm.bcast(mesh and (mesh.dimension, (mesh.cell_type, len(mesh.cells))))
    sources, sensors, measurement = on_root(
        comm, lambda: _read_tables(case, dimension, mesh.plane if mesh else {}, simulating)
    )
    if measurement and not simulating:
        measurement = _with_thinned_noise(case, measurement)
        case, measurement = _with_measured_noise(case, measurement)
    unknowns = {name: table.static or bool(case.data.surveys) for name, table in unknowns_of(case).items()}
    return Inputs(
        case, comm, dimension, mesh, mesh_size, sources, sensors, measurement, KnownMedium.of(case), unknowns
    )


def _read_tables(
    case: Case, dimension: int, plane: Mapping[int, float], simulating: bool
) -> tuple[Points, Points | None, Measurement | None]:
    sources = read_points(case.sources.positions, dimension=dimension, role="source", plane=plane)
    if case.sensors.positions is None:
        return sources, None, None
    sensors = read_points(case.sensors.positions, dimension=dimension, role="sensor", plane=plane)
    table, end = case.data, case.time.end
    if not (table.file or table.surveys) or (
        simulating and ((case.sensors.times and not table.surveys) or (case.truth and case.truth.surveys))
    ):
        return sources, sensors, None
    read = read_surveys if table.surveys else read_measurement
    if simulating:  # the files only lend their times
        return (
            sources,
            sensors,
            read(table.model_copy(update={"baseline": None}), sources, sensors, end, None),
        )

    @functools.cache
    def longest_step() -> float:
        signals = sample_signals(
            case.sources.signal, names=sources.names, times=np.linspace(0, end, SIGNAL_SAMPLES)
        )
        return 2 * math.pi / Band.of(signals, end).highest / _SAMPLES_A_PERIOD

    # The signals do not tell the band of initial values.
    is_usual = PRESETS[case.inversion.preset].thins_traces and case.initial == Initial()
    thins = is_usual if table.thin is None else table.thin
    return sources, sensors, read(table, sources, sensors, end, longest_step if thins else None)


def _with_thinned_noise(case: Case, measurement: Measurement) -> Measurement:
    """Keeps the factors of the levels that are those of the raw traces, and notes them."""
    factors, notes = {}, list(measurement.notes)
    for key, factor in measurement.noise_factors.items():
        stated = getattr(case.data, key)
        # A stored case holds the level that its thinned pre-trigger samples showed, which must not fall again.
        is_thinned_already = measurement.noise.get(key, 0) > stated * math.sqrt(factor)
        if factor < 1 and not is_thinned_already:
            factors[key] = factor
            notes.append(
                f"Thinning has filtered the noise, so data.{key} of {percent(stated)} "
                f"counts as {percent(factor * stated)}."
            )
    return replace(measurement, noise_factors=factors, notes=notes)


def _with_measured_noise(case: Case, measurement: Measurement) -> tuple[Case, Measurement]:
    """What the pre-trigger samples show takes the place of the levels that the case leaves out."""
    table, shown, notes = case.data, measurement.noise, list(measurement.notes)
    if "noise" in shown:
        use = (
            "which is taken as data.noise"
            if table.noise is None
            else f"and data.noise is {percent(table.noise)}"
        )
        notes.append(f"The samples before t = 0 show noise of {100 * shown['noise']:.2g} %, {use}.")
    levels = {
        "noise": shown.get("noise") if table.noise is None else table.noise,
        "baseline_noise": table.baseline_noise or shown.get("baseline_noise", 0.0),
    }
    case = case.model_copy(update={"data": table.model_copy(update=levels)}) if shown else case
    return case, replace(measurement, notes=notes)
