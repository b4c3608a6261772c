"""The Green's functions of the transducers: each sends an impulse, and its wave is transformed as it marches."""

from collections.abc import Callable, Iterator

import numpy as np
from mpi4py import MPI
from scipy import sparse

from fxwave.algebra.sparse import Matrix
from fxwave.algebra.spectra import Fields
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.material.weight_map import Weights
from fxwave.wave.reciprocity.frequencies import Frequencies
from fxwave.wave.stepping.march import Forcing, forwards
from fxwave.wave.stepping.stepper import Stepper

Sweep = Callable[[Iterator[tuple[int, np.ndarray]]], Iterator[tuple[int, np.ndarray]]]
"""Passes on the waves of a march, and counts it."""


def green_functions(
    stepper: Stepper,
    weights: Weights,
    loads: sparse.csr_array,
    frequencies: Frequencies,
    *,
    ensemble: Ensemble,
    sweep: Sweep,
    rtol: float,
) -> Fields:
    """(s² M + s D + A)⁻¹ times the loads, which are (transducer, node). The groups of ranks share the marches."""
    count = loads.shape[0]
    fields = Fields(frequencies.count, stepper.discretisation.pattern, count)
    fields.unit = _size_of_waves(stepper, loads, ensemble.group)
    # The impulse comes at step 1, because the scheme treats step 0 apart.
    phases = frequencies.phases()[:-1]
    for first in range(0, count, stepper.width * ensemble.groups):
        share = -(-min(count - first, stepper.width * ensemble.groups) // ensemble.groups)
        start = first + share * ensemble.across.rank
        columns = slice(start, start + share)
        waves = sweep(forwards(stepper, weights, _impulse(stepper, loads[columns]), rtol))
        fields.transform((u for step, u in waves if step), phases, columns)
    for band in fields.values if ensemble.groups > 1 else ():
        ensemble.across.Allreduce(MPI.IN_PLACE, band)
    return fields


def _impulse(stepper: Stepper, loads: sparse.csr_array) -> Forcing:
    impulse = Matrix(loads.T).multiply(np.eye(loads.shape[0], stepper.width))
    rest = stepper.block()
    return Forcing(lambda step: impulse if step == 1 else rest)


def _size_of_waves(stepper: Stepper, loads: sparse.csr_array, comm: MPI.Intracomm) -> float:
    """That of the first step within a few powers of ten, which keeps any units within single precision.

    It is a power of two, so that it changes no digit.
    """
    largest_load = comm.allreduce(np.abs(loads.data).max(initial=0), op=MPI.MAX)
    stiffest = comm.allreduce(stepper.diagonal.max(initial=0), op=MPI.MAX)
    return 2.0 ** np.frexp(stepper.scheme.q * largest_load / stiffest)[1]
