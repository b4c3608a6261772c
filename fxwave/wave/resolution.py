"""The mesh, degree and time step: as the case fixes them, or else from the signal and the medium."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from fxwave import limits
from fxwave.case import schema
from fxwave.case.meshes.refine import refine
from fxwave.case.presets import PRESETS
from fxwave.elements.specimen import Specimen, box_specimen, file_specimen
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.experiment import Level
from fxwave.wave.inputs import Inputs
from fxwave.wave.jumps import Planes, grid_lines, planes_of_jumps
from fxwave.wave.medium import slowest_speed

# A wave of phase ωT is missed by about constant × (k h)^(2 degree) × ωT of its size, by dimension and degree.
_DISPERSION = ((2.7e-2, 4.5e-4, 3.2e-6), (1.1e-2, 1e-4, 3e-7), (3e-2, 4.6e-4, 2.4e-6))
_TIME_DISPERSION = 0.054  # the same, of (ω Δt)²
# What the model of the inner iterations may miss, by dimension: the costlier a sweep, the more.
_SPACE_ERROR = (0.002, 0.03, 0.18)
_TIME_ERROR = (0.02, 0.08, 0.25)
_FEWEST_CELLS = (64, 24, 14)  # along a side, so that the unknowns are resolved too
# On larger cells than these, the unknowns get a finer mesh of their own.
_UNKNOWN_CELLS_A_WAVELENGTH, _FEWEST_UNKNOWN_CELLS = 4, (32, 12, 7)
_FEWEST_STEPS = 100
_SIGNAL_SAMPLES = 2**14
_SIGNAL_ENERGY = 0.9


@dataclass(frozen=True)
class Resolution:
    cells: tuple[int, ...] | None  # of a box
    refine: int  # of any mesh
    inner: Level  # gives derivatives
    fine: Level  # gives residuals
    subdivisions: int = 1  # of each edge, for the mesh of the unknowns
    planes: Planes = ()  # of a box, on which it has nodes

    def finer_mesh(self, factor: float) -> "Resolution":
        if self.cells is None:
            return replace(self, refine=self.refine + 1)
        return replace(self, cells=tuple(math.ceil(count * factor) for count in self.cells))

    @property
    def has_fine_model(self) -> bool:
        """Whether residuals come from another model than the inner iterations use."""
        return self.fine != self.inner

    def as_table(self) -> dict[str, Any]:
        """Flat and fit for JSON, as summaries and checkpoints store it."""
        return {
            "cells": self.cells and list(self.cells),
            "refine": self.refine,
            **{"degree": self.fine.degree, "steps": self.fine.steps},
            **{"inner_degree": self.inner.degree, "inner_steps": self.inner.steps},
            "subdivisions": self.subdivisions,
            "planes": [list(axis) for axis in self.planes],
        }

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> Self:
        """Checkpoints of version 1 have neither subdivisions nor planes."""
        return cls(
            table["cells"] and tuple(map(int, table["cells"])),
            int(table["refine"]),
            Level(int(table["inner_degree"]), int(table["inner_steps"])),
            Level(int(table["degree"]), int(table["steps"])),
            int(table.get("subdivisions", 1)),
            tuple(tuple(map(float, axis)) for axis in table.get("planes", ())),
        )

    def describe(self) -> str:
        mesh = " × ".join(map(str, self.cells)) + " cells" if self.cells else "the given mesh"
        mesh += f", halved {self.refine} times" * (self.refine > 0)
        mesh += " with nodes on the jumps of the medium" * bool(self.planes)
        models = [f"degree {model.degree} and {model.steps} steps" for model in (self.fine, self.inner)]
        inner = f" ({models[1]} for the inner iterations)" * self.has_fine_model
        unknowns = f", with edges cut into {self.subdivisions} for the unknowns" * (self.subdivisions > 1)
        return f"{mesh}, {models[0]}{inner}{unknowns}"


@dataclass(frozen=True)
class AutomaticKeys:
    """What the case leaves to fxwave."""

    mesh: bool
    degree: bool
    steps: bool
    subdivisions: bool = False

    @classmethod
    def of(cls, case: schema.Case, *, own_mesh: bool) -> "AutomaticKeys":
        table = case.mesh
        mesh = table.cells is None if table.box else table.refine is None and table.degree is None
        degree = table.degree is None and (own_mesh or table.cells is None)
        mesh = mesh and not own_mesh
        # Programs rely on the potential of a mesh and a degree that they fix lying on its vertices.
        is_fixed = not (mesh or degree) and list(schema.unknowns_of(case)) == ["potential"]
        subdivisions = case.inversion.subdivisions is None and PRESETS[case.inversion.preset].subdivides
        return cls(mesh, degree, case.time.step is None, subdivisions and not is_fixed)

    def __bool__(self) -> bool:
        """Whether any key is left that bears on the model error."""
        return self.mesh or self.degree or self.steps


def count_steps(end: float, step: float) -> int:
    return math.ceil(end / step * (1 - 1e-9))


def build_specimen(
    inputs: Inputs, comm: MPI.Intracomm, cells: tuple[int, ...] | None, halvings: int, planes: Planes = ()
) -> Specimen:
    table = inputs.case.mesh
    if cells is not None:
        axes = zip(np.sort(np.array(table.box), axis=0).T, cells, planes or [()] * len(cells), strict=True)
        return box_specimen(comm, [grid_lines(ends, count, jumps, halvings) for ends, count, jumps in axes])
    mesh = inputs.mesh if comm.rank == 0 else None
    with collective_errors(comm):
        for _ in range(halvings if mesh else 0):
            mesh = mesh and refine(mesh)
    return file_specimen(comm, mesh, table.file)


def first_resolution(inputs: Inputs, comm: MPI.Intracomm, own: Specimen | None) -> Resolution:
    """Good enough for derivatives. Measuring the model error then tells what residuals need."""
    case, dimension = inputs.case, inputs.dimension
    free, is_box = AutomaticKeys.of(case, own_mesh=own is not None), case.mesh.box is not None and own is None
    cells = tuple(np.broadcast_to(case.mesh.cells or 8, dimension).tolist()) if is_box else None
    degree, halvings = case.mesh.degree or (2 if is_box and free.degree else 1), case.mesh.refine or 0
    subdivisions, planes = case.inversion.subdivisions or 1, Planes()
    phase = _angular_frequency(inputs) * case.time.end if free or free.subdivisions else 0.0

    if free.mesh or free.degree or free.subdivisions:
        if is_box and free.mesh:
            planes = planes_of_jumps(inputs.medium, np.array(case.mesh.box))
        sample_cells = cells and (8,) * dimension
        sample = own or build_specimen(inputs, MPI.COMM_SELF if is_box else comm, sample_cells, 0, planes)
        wavenumber = phase / case.time.end / slowest_speed(inputs.medium, sample)
        spacings = _spacings(dimension, phase, wavenumber)
        if is_box and free.mesh:
            cells = _box_cells(np.ptp(np.array(case.mesh.box), axis=0), spacings[degree], planes)
        elif not is_box:
            if free.mesh:
                halvings = max(math.ceil(math.log2(sample.spacing / spacings[3])), 0)
            if free.degree:
                degree = next((p for p in (1, 2) if sample.spacing / 2**halvings <= spacings[p]), 3)
        if free.subdivisions:
            spacing = (
                sample.diameter / math.prod(cells) ** (1 / dimension)
                if cells
                else sample.spacing / 2**halvings
            )
            wanted = min(
                2 * math.pi / wavenumber / _UNKNOWN_CELLS_A_WAVELENGTH,
                sample.diameter / _FEWEST_UNKNOWN_CELLS[dimension - 1],
            )
            subdivisions = min(math.ceil(round(spacing / wanted, 3)), degree) or 1

    if case.time.step is None:
        needed = math.sqrt(_TIME_DISPERSION * phase**3 / _TIME_ERROR[dimension - 1])
        steps = round_steps(max(needed, _FEWEST_STEPS))
    else:
        steps = count_steps(case.time.end, case.time.step)
    level = Level(degree, steps)
    return Resolution(cells, halvings, level, level, subdivisions, planes if any(planes) else ())


def _box_cells(sides: np.ndarray, spacing: float, planes: Planes) -> tuple[int, ...]:
    spacing = min(spacing, sides.max() / _FEWEST_CELLS[len(sides) - 1])
    counts = (max(round(side / spacing), 2) + len(jumps) for side, jumps in zip(sides, planes, strict=True))
    return tuple(min(count, limits.CELLS_A_SIDE) for count in counts)


def round_steps(steps: float) -> int:
    """Up to a round number, so that rounding errors do not decide between two counts."""
    return min(50 * math.ceil(steps / 50 - 0.01), limits.TIME_STEPS)


def _spacings(dimension: int, phase: float, wavenumber: float) -> dict[int, float]:
    """The largest cells for each degree."""
    allowed = _SPACE_ERROR[dimension - 1] / phase
    constants = enumerate(_DISPERSION[dimension - 1], start=1)
    return {degree: (allowed / constant) ** (1 / (2 * degree)) / wavenumber for degree, constant in constants}


def _angular_frequency(inputs: Inputs) -> float:
    """Below it lies most of each signal's energy. It is at least two periods an experiment."""
    end, periods = inputs.case.time.end, 2.0
    for signal in np.unique(inputs.signals(np.linspace(0, end, _SIGNAL_SAMPLES)), axis=1).T:
        if signal.any():
            energy = np.cumsum(np.abs(np.fft.rfft(signal / np.abs(signal).max(), 8 * len(signal))) ** 2)
            periods = max(periods, float(np.searchsorted(energy, _SIGNAL_ENERGY * energy[-1])) / 8)
    return 2 * math.pi * periods / end
