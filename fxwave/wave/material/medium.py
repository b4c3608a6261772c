"""The known coefficients of the equation, and their values at points in the cells."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from fxwave.calibration.deviations import Background, Deviations
from fxwave.case import schema
from fxwave.case.coefficients import COEFFICIENTS, range_fault
from fxwave.case.formulas.formula import Formula
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.runtime.ranks import collective_errors

_INWARD = 1e-9  # points are sampled just inside their cell, so that a jump between cells stays sharp
_PROBES = 33  # times at which a medium that changes is searched for its extremes and its jumps


class Profile(Protocol):
    """A formula, or something like one."""

    variables: frozenset[str]
    where: str

    def __call__(self, *, t: float | np.ndarray = 0.0, points: np.ndarray | None = None) -> np.ndarray: ...


@dataclass
class _Adjusted:
    profile: Profile
    factor: float
    added: float
    variables: frozenset[str]
    where: str
    time: float | None = None  # at which it stands still

    def __call__(self, *, t: float | np.ndarray = 0.0, points: np.ndarray | None = None) -> np.ndarray:
        t = t if self.time is None else self.time
        return np.asarray(self.factor * self.profile(t=t, points=points) + self.added)


@dataclass(frozen=True)
class KnownMedium:
    formulas: dict[str, dict[str | None, Profile]]
    """By coefficient and cell group. The group None is the whole mesh."""
    stiffness: list[list[float]] | None
    end: float
    stretch: list[list[float]] | None = None
    backgrounds: tuple[Background, ...] = ()
    """Smooth factors on the speed. They stay out of the formulas, which are searched for jumps."""

    @classmethod
    def of(cls, case: schema.Case, *, true: Collection[str] = ()) -> Self:
        """The coefficients in `true` come from [truth], the others from [medium]."""
        formulas: dict[str, dict[str | None, Profile]] = {}
        for name in COEFFICIENTS:
            table = "truth" if name in true else "medium"
            material = getattr(getattr(case, table), name)
            parts = material.items() if isinstance(material, dict) else [(None, material)]
            formulas[name] = {group: Formula(source, where=f"{table}.{name}") for group, source in parts}
        return cls(formulas, case.medium.stiffness, case.time.end)

    def adjusted(self, deviations: Deviations) -> Self:
        formulas, speed = dict(self.formulas), deviations.speed
        for name, factor, added in (
            ("speed", speed, 0.0),
            ("damping", deviations.damping, deviations.added_damping),
        ):
            if (factor, added) != (1, 0):
                formulas[name] = {
                    group: _Adjusted(own, factor, added, own.variables, own.where)
                    for group, own in formulas[name].items()
                }
        stiffness = self.stiffness and (speed**2 * np.array(self.stiffness)).tolist()
        stretch = self.stretch
        if deviations.stretch is not None:
            stretch = (deviations.stretch if stretch is None else stretch @ deviations.stretch).tolist()
        backgrounds = self.backgrounds
        if deviations.background and stiffness is None:
            backgrounds += (deviations.background,)
        return replace(self, formulas=formulas, stiffness=stiffness, stretch=stretch, backgrounds=backgrounds)

    def smooth_factors(self, name: str) -> tuple[Background, ...]:
        """What multiplies a coefficient's formulas."""
        return self.backgrounds if name == "speed" else ()

    def frozen(self, time: float) -> Self:
        formulas: dict[str, dict[str | None, Profile]] = {
            name: {
                group: _Adjusted(own, 1, 0, own.variables - {"t"}, own.where, time)
                for group, own in parts.items()
            }
            for name, parts in self.formulas.items()
        }
        return replace(self, formulas=formulas)

    def changes_in_time(self, *names: str) -> bool:
        return any("t" in formula.variables for name in names for formula in self.formulas[name].values())

    def is_uniform(self, name: str) -> bool:
        varies = self.may_jump_inside_cells(name) or self.smooth_factors(name)
        return None in self.formulas[name] and not varies

    def may_jump_inside_cells(self, name: str) -> bool:
        return any(formula.variables - {"t"} for formula in self.formulas[name].values())

    def probe_times(self, *names: str) -> np.ndarray:
        return np.linspace(0, self.end, _PROBES if self.changes_in_time(*names) else 1)


class Samples:
    """The medium at the same reference points of some cells, or else of all local ones."""

    def __init__(
        self, medium: KnownMedium, specimen: Specimen, reference: np.ndarray, cells: np.ndarray | None = None
    ) -> None:
        self._medium, self._specimen = medium, specimen
        self._reference = reference + _INWARD * (specimen.reference_corners.mean(axis=0) - reference)
        self._cells = np.arange(len(specimen.cell_nodes)) if cells is None else cells
        self._points: np.ndarray | None = None
        self._static: dict[str, np.ndarray] = {}

    def __call__(self, name: str, t: float = 0.0) -> np.ndarray:
        """As (cell, point), or as (1, 1) if the coefficient is uniform. All ranks call this together."""
        if name in self._static:
            return self._static[name]
        with collective_errors(self._specimen.comm):
            values = self._evaluate(name, t)
        if not self._medium.changes_in_time(name):
            self._static[name] = values
        return values

    def _evaluate(self, name: str, t: float) -> np.ndarray:
        specimen, formulas = self._specimen, self._medium.formulas[name]
        where = next(iter(formulas.values())).where
        if self._medium.is_uniform(name):
            values = formulas[None](t=t).reshape(1, 1)
        else:
            if self._points is None:
                self._points = specimen.points_in_cells(self._reference, self._cells)
            values = np.full(self._points.shape[:2], np.nan)
            for group, formula in formulas.items():
                chosen: slice | np.ndarray = slice(None)
                if group is not None:
                    chosen = np.isin(self._cells, specimen.group(specimen.cell_groups, group, where))
                points = self._points[chosen].reshape(-1, specimen.dimension)
                values[chosen] = formula(t=t, points=points).reshape(-1, len(self._reference))
            for factor in self._medium.smooth_factors(name):
                values *= factor(self._points.reshape(-1, specimen.dimension)).reshape(values.shape)
        lowest = values.min(initial=np.inf)
        if np.isnan(lowest):
            raise InputError(f"{where}: these groups do not cover the mesh")
        if fault := range_fault(name, lowest):
            when = f" at t = {t:g}" * self._medium.changes_in_time(name)
            raise InputError(f"{where}: {fault}, but reaches {lowest:g}{when}")
        return values


def speed_range(medium: KnownMedium, specimen: Specimen) -> tuple[float, float]:
    """The slowest and the fastest, at the cells' corners."""
    samples = Samples(medium, specimen, specimen.reference_corners)
    stretch = np.eye(specimen.dimension) if medium.stretch is None else np.array(medium.stretch)
    if medium.stiffness is None:
        extremes = np.linalg.svd(stretch, compute_uv=False)[[0, -1], None, None]
        speeds = (extremes * samples("speed", t) for t in medium.probe_times("speed"))
    else:
        # A matrix of the wrong size is refused later, with its key.
        stiffness = medium.stiffness if medium.stretch is None else stretch.T @ medium.stiffness @ stretch
        extremes = np.linalg.eigvalsh(stiffness)[[0, -1], None, None]
        speeds = (np.sqrt(extremes / samples("density", t)) for t in medium.probe_times("density"))
    own = [(speed.min(initial=np.inf), speed.max(initial=0)) for speed in speeds]
    slowest, fastest = np.concatenate(specimen.comm.allgather(own)).T
    return float(slowest.min()), float(fastest.max())
