"""The mesh, elements and time steps of a run, and which of them the case leaves to fxwave."""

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
from fxwave.wave.inputs import Inputs
from fxwave.wave.material.jumps import Planes, grid_lines


@dataclass(frozen=True)
class Level:
    """A discretisation of the wave on a given mesh."""

    degree: int
    steps: int  # the length of the experiment over the time step
    undoes_dispersion: bool = False
    rtol: float = 0.0  # a looser tolerance for the solves of the wave
    is_mixed: bool = False  # whether cells that a jump cuts get the mean of their materials

    def rough_rtol(self, usual: float) -> float:
        """The tolerance of a sweep that may be off by 1 %. `usual` suits a few wavelengths, or is 0."""
        return 4 * self.rtol if usual and self.rtol else usual


@dataclass(frozen=True)
class Resolution:
    cells: tuple[int, ...] | None  # of a box
    refine: int  # of any mesh
    inner: Level  # gives derivatives
    fine: Level  # gives residuals
    subdivisions: int = 1  # of each edge, for the mesh of the unknowns
    planes: Planes = ()  # of a box, on which it has nodes
    is_spectral: bool = False

    def finer_mesh(self, factor: float) -> "Resolution":
        if self.cells is None:
            return replace(self, refine=self.refine + 1)
        return replace(self, cells=tuple(math.ceil(count * factor) for count in self.cells))

    @property
    def has_fine_model(self) -> bool:
        """Whether residuals come from another model than the inner iterations use."""
        return self.fine != self.inner

    @property
    def highest_degree(self) -> int:
        return limits.SPECTRAL_DEGREE if self.is_spectral else limits.LAGRANGE_DEGREE

    def as_table(self) -> dict[str, Any]:
        """Flat and fit for JSON, as summaries and checkpoints store it."""
        return {
            "cells": self.cells and list(self.cells),
            "refine": self.refine,
            **{"degree": self.fine.degree, "steps": self.fine.steps},
            **{"inner_degree": self.inner.degree, "inner_steps": self.inner.steps},
            "subdivisions": self.subdivisions,
            "planes": [list(axis) for axis in self.planes],
            "elements": "spectral" if self.is_spectral else "lagrange",
            **{"undo_dispersion": self.fine.undoes_dispersion, "solver_tolerance": self.fine.rtol or None},
        }

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> Self:
        """Checkpoints of version 1 end with the steps."""
        shared = bool(table.get("undo_dispersion")), float(table.get("solver_tolerance") or 0)
        return cls(
            table["cells"] and tuple(map(int, table["cells"])),
            int(table["refine"]),
            Level(int(table["inner_degree"]), int(table["inner_steps"]), *shared),
            Level(int(table["degree"]), int(table["steps"]), *shared),
            int(table.get("subdivisions", 1)),
            tuple(tuple(map(float, axis)) for axis in table.get("planes", ())),
            table.get("elements") == "spectral",
        )

    def describe(self) -> str:
        mesh = " × ".join(map(str, self.cells)) + " cells" if self.cells else "the given mesh"
        mesh += f", halved {self.refine} times" * (self.refine > 0)
        mesh += " with nodes on the jumps of the medium" * bool(self.planes)
        steps = "long steps" if self.fine.undoes_dispersion else "steps"
        fine, inner = (
            f"degree {level.degree} and {level.steps} {steps}" for level in (self.fine, self.inner)
        )
        parts = [
            mesh,
            "spectral elements of " * self.is_spectral
            + fine
            + f" ({inner} for derivatives)" * self.has_fine_model,
            *[f"a map {self.subdivisions} times as fine as the cells"] * (self.subdivisions > 1),
        ]
        return ", ".join(parts)


@dataclass(frozen=True)
class AutomaticKeys:
    """What the case leaves to fxwave."""

    mesh: bool
    degree: bool
    steps: bool
    subdivisions: bool = False

    @classmethod
    def of(cls, case: schema.Case, *, own_mesh: bool) -> "AutomaticKeys":
        table, is_spectral = case.mesh, schema.asks_for_spectral(case.mesh)
        mesh = table.cells is None if table.box else table.refine is None and table.degree is None
        degree = table.degree is None and (own_mesh or table.cells is None or is_spectral)
        mesh = mesh and not own_mesh
        # Programs rely on the potential of a mesh and a degree that they fix lying on its vertices.
        is_fixed = not (mesh or degree or is_spectral) and list(schema.unknowns_of(case)) == ["potential"]
        subdivides = is_spectral or PRESETS[case.inversion.preset].prefers_spectral
        return cls(
            mesh,
            degree,
            case.time.step is None,
            case.inversion.subdivisions is None and subdivides and not is_fixed,
        )

    def __bool__(self) -> bool:
        """Whether any key is left that bears on the model error."""
        return self.mesh or self.degree or self.steps


def count_steps(end: float, step: float) -> int:
    return math.ceil(end / step * (1 - 1e-9))


def round_steps(steps: float, undoes_dispersion: bool) -> int:
    """Round up to a multiple of ten or fifty, so that rounding errors do not decide between two counts."""
    unit = 10 if undoes_dispersion else 50
    return min(unit * math.ceil(steps / unit - 0.01), limits.TIME_STEPS)


def build_specimen(inputs: Inputs, comm: MPI.Intracomm, resolution: Resolution) -> Specimen:
    table, cells, halvings = inputs.case.mesh, resolution.cells, resolution.refine
    if cells is not None:
        axes = zip(
            np.sort(np.array(table.box), axis=0).T, cells, resolution.planes or [()] * len(cells), strict=True
        )
        lines = [grid_lines(ends, count, jumps, halvings) for ends, count, jumps in axes]
        return box_specimen(comm, lines, simplices=not resolution.is_spectral)
    mesh = inputs.mesh if comm.rank == 0 else None
    with collective_errors(comm):
        for _ in range(halvings if mesh else 0):
            mesh = mesh and refine(mesh)
    return file_specimen(comm, mesh, table.file)
