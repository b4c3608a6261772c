"""From the unknown coefficients to the changes of the weights: point by point, and the only nonlinear formula."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.elements.unknowns import Unknowns
from fxwave.elements.windows import interpolation
from fxwave.errors import WaveOverflowError
from fxwave.wave.material.equation import Equation, Term
from fxwave.wave.material.weight_nodes import WeightNodes

Changes = dict[Term, np.ndarray]
"""Each weight less the medium's, as (knot, node). Knots are equidistant, and a single one is static."""
Extremes = dict[Term, tuple[float, float]]
"""For a positive weight, the least and the largest factor on it. For another, the least and the largest change."""


@dataclass(frozen=True)
class Weights:
    changes: Changes
    extremes: Extremes
    contrasts: dict[str, np.ndarray]  # from which they were computed

    def has_contrasts(self, contrasts: dict[str, np.ndarray], comm: MPI.Intracomm) -> bool:
        same = all(np.array_equal(values, self.contrasts[name]) for name, values in contrasts.items())
        return comm.allreduce(same, op=MPI.LAND)


class WeightMap:
    """A coefficient's *contrast* is its relative change from the medium if it is positive, or else its change."""

    def __init__(self, equation: Equation, nodes: WeightNodes, unknowns: Unknowns, steps: int) -> None:
        self.unknowns, self.nodes, self._halo = unknowns, nodes, unknowns.vertices.halo
        self._reference = {
            name: nodes.known_at_vertices(name, unknowns.knots(name)) for name in unknowns.names
        }
        self.knots: dict[Term, int] = {}
        """The number of knots of each term that an unknown changes."""
        self._known: dict[Term, dict[str, np.ndarray]] = {}
        for term in equation.terms:
            if names := self._unknown_in(term):
                own = max(len(unknowns.knots(name)) for name in names)
                self.knots[term] = steps + 1 if nodes.medium.changes_in_time(*term.symbols) else own
                times = np.linspace(0, nodes.medium.end, self.knots[term])
                self._known[term] = {name: nodes.known(name, times) for name in term.symbols}

    @property
    def shapes(self) -> dict[Term, tuple[int, int]]:
        """The shape of each weight's change."""
        return {term: (knots, len(self.nodes.vertices)) for term, knots in self.knots.items()}

    def __call__(self, coefficients: PETSc.Vec) -> Weights:
        """Weights that do not change are left out."""
        contrasts, changes, extremes = self.contrasts(coefficients), {}, {}
        for name, contrast in contrasts.items():
            if COEFFICIENTS[name].is_positive and not self._extremes(contrast)[0] > -1:
                raise WaveOverflowError(f"the {name} must be positive everywhere")
        for term, known in self._known.items():
            if self._is_contrast(term):
                change = self.at_nodes(contrasts[next(iter(term.symbols))], term)
            else:
                change = term.weight(self._coefficients(term, contrasts)) - term.weight(known)
            low, high = self._extremes(change / term.weight(known) if term.is_positive else change)
            if low or high:
                changes[term], extremes[term] = change, (term.is_positive + low, term.is_positive + high)
        return Weights(changes, extremes, contrasts)

    def derivative(self, weights: Weights) -> "WeightDerivative":
        slopes: dict[tuple[Term, str], np.ndarray | None] = {}
        for term, known in self._known.items():
            coefficients = None if self._is_contrast(term) else self._coefficients(term, weights.contrasts)
            for name in self._unknown_in(term):
                unit = known[name] if COEFFICIENTS[name].is_positive else 1
                slopes[term, name] = term.slope(name, coefficients) * unit if coefficients else None
        return WeightDerivative(self, slopes)

    def contrasts(self, vector: PETSc.Vec, *, is_change: bool = False) -> dict[str, np.ndarray]:
        """Each unknown's departure from the medium, as (row, local vertex)."""
        contrasts = {}
        for name, reference in self._reference.items():
            values = self.unknowns.read(vector, name)
            contrast = contrasts[name] = np.zeros((len(values), self._halo.size))
            np.subtract(values, 0 if is_change else reference, out=(owned := contrast[:, : self._halo.owned]))
            if COEFFICIENTS[name].is_positive:
                owned /= reference
            self._halo.combine(contrast, np.add)
        return contrasts

    def contrasts_transposed(self, partial_sums: dict[str, np.ndarray]) -> PETSc.Vec:
        gradient = self.unknowns.zeros()
        for name, sums in partial_sums.items():
            self._halo.combine(sums, np.add)
            unit = self._reference[name] if COEFFICIENTS[name].is_positive else 1
            np.divide(sums[:, : self._halo.owned], unit, out=self.unknowns.write(gradient, name))
        return gradient

    def at_nodes(self, contrast: np.ndarray, term: Term) -> np.ndarray:
        if len(contrast) != self.knots[term]:
            contrast = interpolation(np.linspace(0, 1, self.knots[term]), len(contrast)) @ contrast
        has_sides = len(self.nodes.vertices) > self._halo.size
        return contrast.take(self.nodes.vertices, axis=1) if has_sides else contrast

    def at_nodes_transposed(self, values: np.ndarray, name: str) -> np.ndarray:
        if len(values) != (rows := len(self.unknowns.knots(name))):
            values = interpolation(np.linspace(0, 1, len(values)), rows).T @ values
        size = self._halo.size
        np.add.at(values.T, self.nodes.vertices[size:], values.T[size:].copy())
        return values[:, :size]

    def _coefficients(self, term: Term, contrasts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        coefficients = dict(self._known[term])
        for name in self._unknown_in(term):
            known, contrast = coefficients[name], self.at_nodes(contrasts[name], term)
            coefficients[name] = (
                known * (1 + contrast) if COEFFICIENTS[name].is_positive else known + contrast
            )
        return coefficients

    def _unknown_in(self, term: Term) -> list[str]:
        return [name for name in term.symbols if name in self.unknowns.names]

    def _is_contrast(self, term: Term) -> bool:
        """Such a change needs no array of its own."""
        return not term.is_positive and term.expression in term.symbols.values()

    def _extremes(self, values: np.ndarray) -> tuple[float, float]:
        largest = np.nan_to_num([-values.min(initial=0), values.max(initial=0)], nan=np.inf, posinf=np.inf)
        self._halo.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        return -largest[0], largest[1]


@dataclass(frozen=True)
class WeightDerivative:
    map: WeightMap
    slopes: dict[tuple[Term, str], np.ndarray | None]  # of each weight by each contrast; None is 1

    def __call__(self, change: PETSc.Vec) -> Changes:
        contrasts, changes = self.map.contrasts(change, is_change=True), Changes()
        for (term, name), slope in self.slopes.items():
            part = self.map.at_nodes(contrasts[name], term)
            part = part if slope is None else slope * part
            changes[term] = changes[term] + part if term in changes else part
        return changes

    def transpose(self, gradients: Changes) -> PETSc.Vec:
        """Takes each rank's partial sums, and overwrites them."""
        sums: dict[str, np.ndarray] = {}
        for (term, name), slope in self.slopes.items():
            part = self.map.at_nodes_transposed(
                gradients[term] if slope is None else slope * gradients[term], name
            )
            sums[name] = sums[name] + part if name in sums else part
        return self.map.contrasts_transposed(sums)
