"""What a case has built must go when it ends, and on all ranks alike."""

import gc
import weakref

import numpy as np
import pytest

from .variants import LINEAR


@pytest.mark.two_ranks
def test_nothing_keeps_the_mesh_of_a_finished_case():
    """A mesh holds some 25 MPI communicators, of which a process has about 2,000."""

    def finished_mesh():
        with LINEAR[0].rig() as lab:
            data, derivative = lab.operator.linearize(lab.truth)
            derivative.transpose(data)
            return weakref.ref(lab.discretisation.specimen.mesh)

    mesh = finished_mesh()
    gc.collect()
    assert mesh() is None


@pytest.mark.two_ranks
def test_no_rank_keeps_a_view_of_what_it_has_gathered():
    with LINEAR[0].rig() as lab:
        values = np.zeros(lab.unknowns.shape[1])
        assert lab.experiment.vertices.gather(values).base is not values
