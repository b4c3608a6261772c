"""The readings that a small change of a static specimen adds, from the Green's functions of its transducers.

A change δZ = s² δM + s δD + δA scatters  −G_rᵀ δZ G_s f̂_s  from source s to sensor r. The matrices come from the
couplings of the linearised form, as in a sweep.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from fxwave.algebra.spectra import Fields, Scatterer
from fxwave.elements.coupling import SymmetricMatrices
from fxwave.wave.material.equation import Term
from fxwave.wave.material.weight_map import Changes, Weights
from fxwave.wave.operator import WaveOperator
from fxwave.wave.reciprocity.frequencies import Frequencies
from fxwave.wave.reciprocity.green import green_functions
from fxwave.wave.reciprocity.synthesis import Synthesis
from fxwave.wave.reciprocity.transducers import Transducers
from fxwave.wave.sensing.cones import Cones
from fxwave.wave.stepping.dispersion import DispersionTransform
from fxwave.wave.stepping.stepper import Stepper


@dataclass(frozen=True)
class Departure:
    """How another experiment differs from this one, in this rank's partial sums."""

    matrices: Mapping[int, sparse.csr_array]  # by the order of their time derivative
    sources: sparse.csr_array  # their loads over their volumes, as (source, node)
    sensors: sparse.csr_array


class Reciprocity:
    """What the scattering integrals of one discretisation share."""

    def __init__(
        self,
        stepper: Stepper,
        frequencies: Frequencies,
        dispersion: DispersionTransform | None,
        transducers: Transducers,
        sources: Cones,
        sensors: Cones,
    ) -> None:
        """The stepper is that for the transducers' marches."""
        self.stepper = stepper
        self.frequencies = frequencies
        self.transducers = transducers
        self.sent = frequencies.signals * sources.volumes
        """The spectrum that each source sends through a cone of volume 1."""
        self.grid = dispersion.times if dispersion else stepper.times
        self.synthesis = (
            dispersion.to_true_time(frequencies.synthesis()) if dispersion else frequencies.synthesis()
        )
        """From a spectrum to its trace on the grid."""
        discretisation = stepper.discretisation
        means = sparse.diags_array(1 / sources.volumes) @ sources.rows(discretisation)
        cones = sparse.vstack([means, sensors.rows(discretisation)], format="csr")
        first = np.unique(np.append(transducers.of_source, transducers.of_sensor), return_index=True)[1]
        self._loads = cones[first]
        self._matrices: dict[tuple[Term, bool], SymmetricMatrices] = {}
        self._last: tuple[Weights, np.ndarray, Fields] | None = None

    def fields(self, operator: WaveOperator, weights: Weights, used: np.ndarray, rtol: float) -> Fields:
        """Those of the `used` transducers. Experiments of a stack with the same medium share them."""
        last = self._last
        if (
            last
            and np.array_equal(last[1], used)
            and weights.has_contrasts(last[0].contrasts, operator.ensemble.group)
        ):
            return last[2]
        fields = green_functions(
            self.stepper,
            weights,
            self._loads[used],
            self.frequencies,
            ensemble=operator.ensemble,
            sweep=operator.sweep,
            rtol=rtol,
        )
        self._last = weights, used, fields
        return fields

    def matrices(self, term: Term, is_half: bool) -> SymmetricMatrices:
        if (term, is_half) not in self._matrices:
            self._matrices[term, is_half] = self.stepper.discretisation.symmetric_matrices(
                term, is_half=is_half
            )
        return self._matrices[term, is_half]

    def release(self) -> None:
        self._last = None


class ScatteringIntegral:
    """Φ' of one experiment. Making it takes a sweep of the transducers, and using it takes none."""

    def __init__(
        self, reciprocity: Reciprocity, operator: WaveOperator, coefficients: PETSc.Vec, rtol: float
    ) -> None:
        space = operator.space.listed
        assert space
        self._reciprocity = reciprocity
        self._space = space
        self._synthesis = Synthesis(space, reciprocity.sent, reciprocity.synthesis, reciprocity.grid)
        weights = operator.weight_map(coefficients)
        self._weight_derivative = operator.weight_map.derivative(weights)
        self._transfers = reciprocity.stepper.discretisation.transfers
        transducers = reciprocity.transducers
        used = np.union1d(
            transducers.of_source[space.schedule.source], transducers.of_sensor[space.schedule.sensor]
        )
        self._fields = reciprocity.fields(operator, weights, used, rtol)
        self._sensors = np.searchsorted(used, transducers.of_sensor[self._synthesis.sensors])
        self._sources = np.searchsorted(used, transducers.of_source[self._synthesis.sources])
        # Where all transducers send and listen, half of a symmetric matrix gives the rest by transposition.
        self._is_mutual = np.array_equal(self._sensors, self._sources)
        self._matrices = {
            term: reciprocity.matrices(term, self._is_mutual) for term in operator.weight_map.knots
        }

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        scatterers = []
        for term, values in self._weight_derivative(change).items():
            transfer = self._transfers[term.on_boundary]
            at_nodes = transfer(values) if transfer else values
            scatterers.append(self._scatterer(self._matrices[term](at_nodes[0]), term.order))
        responses = self._fields.scatter(scatterers, self._sensors, self._sources)
        return self._space.distribute(self._synthesis(self._completed(responses)))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        weights = self._completed(self._synthesis.transpose(self._space.collect(data)))
        scatterers = [self._scatterer(own.structure, term.order) for term, own in self._matrices.items()]
        by_entry = self._fields.correlate(scatterers, self._sensors, self._sources, weights)
        sums = Changes()
        for (term, matrices), entries in zip(self._matrices.items(), by_entry, strict=True):
            transfer = self._transfers[term.on_boundary]
            at_nodes = matrices.transpose(entries)[None]
            sums[term] = transfer.transpose(at_nodes) if transfer else at_nodes
        gradient = self._weight_derivative.transpose(sums)
        self._space.ensemble.across.Allreduce(MPI.IN_PLACE, gradient.array_w)
        return gradient

    def of(self, departure: Departure) -> np.ndarray:
        """What it adds to the readings."""
        fields, synthesis = self._fields, self._synthesis
        responses = fields.read(departure.sensors[synthesis.sensors], self._sources)
        responses += fields.read(departure.sources[synthesis.sources], self._sensors).transpose(0, 2, 1)
        if scatterers := [self._scatterer(matrix, order) for order, matrix in departure.matrices.items()]:
            responses += fields.scatter(scatterers, self._sensors, self._sources)
        return synthesis(responses)

    def _completed(self, pairs: np.ndarray) -> np.ndarray:
        return pairs + pairs.transpose(0, 2, 1) if self._is_mutual else pairs

    def _scatterer(self, matrix: sparse.csr_array, order: int) -> Scatterer:
        return Scatterer(matrix, -(self._reciprocity.frequencies.rates**order))
