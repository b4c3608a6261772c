"""The mesh, degree and time step: as the case fixes them, or else from the signal and the medium."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from fxwave import limits
from fxwave.case import schema
from fxwave.case.meshes.refine import refine
from fxwave.elements.boundary import classify
from fxwave.elements.specimen import Specimen, box_specimen, file_specimen
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.experiment import Level
from fxwave.wave.inputs import Inputs
from fxwave.wave.medium import build_medium

# A wave of phase ωT is missed by about constant × (k h)^(2 degree) × ωT of its size, by dimension and degree.
_DISPERSION = ((2.7e-2, 4.5e-4, 3.2e-6), (1.1e-2, 1e-4, 3e-7), (3e-2, 4.6e-4, 2.4e-6))
_TIME_DISPERSION = 0.054  # the same, of (ω Δt)²
# What the model of the inner iterations may miss, by dimension: the costlier a sweep, the more.
_SPACE_ERROR = (0.002, 0.03, 0.18)
_TIME_ERROR = (0.02, 0.08, 0.25)
_FEWEST_CELLS = (64, 24, 14)  # along a side, so that the potential is resolved too
_FEWEST_STEPS = 100
_SIGNAL_SAMPLES = 2**14
_SIGNAL_ENERGY = 0.9


@dataclass(frozen=True)
class Resolution:
    cells: tuple[int, ...] | None  # of a box
    refine: int  # of any mesh
    inner: Level  # gives derivatives
    fine: Level  # gives residuals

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
            **asdict(self.fine),
            **{f"inner_{key}": value for key, value in asdict(self.inner).items()},
        }

    def describe(self) -> str:
        mesh = " × ".join(map(str, self.cells)) + " cells" if self.cells else "the given mesh"
        mesh += f", halved {self.refine} times" * (self.refine > 0)
        models = [f"degree {model.degree} and {model.steps} steps" for model in (self.fine, self.inner)]
        return f"{mesh}, {models[0]}" + f" ({models[1]} for the inner iterations)" * self.has_fine_model


@dataclass(frozen=True)
class AutomaticKeys:
    """What the case leaves to fxwave."""

    mesh: bool
    degree: bool
    steps: bool

    @classmethod
    def of(cls, case: schema.Case, *, own_mesh: bool) -> "AutomaticKeys":
        table = case.mesh
        mesh = table.cells is None if table.box else table.refine is None and table.degree is None
        degree = table.degree is None and (own_mesh or table.cells is None)
        return cls(mesh and not own_mesh, degree, case.time.step is None)

    def __bool__(self) -> bool:
        return self.mesh or self.degree or self.steps


def count_steps(end: float, step: float) -> int:
    return math.ceil(end / step * (1 - 1e-9))


def build_specimen(
    inputs: Inputs, comm: MPI.Intracomm, cells: tuple[int, ...] | None, halvings: int
) -> Specimen:
    table = inputs.case.mesh
    if cells is not None:
        return box_specimen(comm, np.array(table.box), [count * 2**halvings for count in cells])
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
    phase = _angular_frequency(inputs) * case.time.end if free else 0.0

    if free.mesh or free.degree:
        sample = own or build_specimen(inputs, MPI.COMM_SELF if is_box else comm, cells, 0)
        slowest = build_medium(classify(sample, schema.Boundary()), case.medium, 1).slowest
        spacings = _spacings(dimension, phase, wavenumber=phase / case.time.end / slowest)
        if is_box:
            sides = np.ptp(np.array(case.mesh.box), axis=0)
            spacing = min(spacings[degree], sides.max() / _FEWEST_CELLS[dimension - 1])
            cells = tuple(min(max(round(side / spacing), 2), limits.CELLS_A_SIDE) for side in sides)
        else:
            if free.mesh:
                halvings = max(math.ceil(math.log2(sample.spacing / spacings[3])), 0)
            if free.degree:
                degree = next((p for p in (1, 2) if sample.spacing / 2**halvings <= spacings[p]), 3)

    if case.time.step is None:
        needed = math.sqrt(_TIME_DISPERSION * phase**3 / _TIME_ERROR[dimension - 1])
        steps = round_steps(max(needed, _FEWEST_STEPS))
    else:
        steps = count_steps(case.time.end, case.time.step)
    return Resolution(cells, halvings, Level(degree, steps), Level(degree, steps))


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
