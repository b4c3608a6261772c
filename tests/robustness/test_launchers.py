from pathlib import Path
from types import SimpleNamespace

import pytest
from tiny import RECONSTRUCT, run, summary, the_message

from fxwave.errors import InputError
from fxwave.runtime.launcher import refuse_foreign_launcher

pytestmark = pytest.mark.slow

ALONE, PAIR = SimpleNamespace(size=1), SimpleNamespace(size=2)
SBATCH = {"SLURM_NTASKS": "8", "SLURM_NPROCS": "8", "SLURM_PROCID": "0"}
SRUN = SBATCH | {"SLURM_STEP_NUM_TASKS": "8"}


@pytest.fixture
def environment(monkeypatch):
    return lambda variables: monkeypatch.setattr("os.environ", variables)


@pytest.mark.parametrize("variables", [{"OMPI_COMM_WORLD_SIZE": "8"}, {"PMI_SIZE": "8"}, SRUN])
def test_separate_copies_are_refused(environment, variables):
    environment(variables)
    refuse_foreign_launcher(PAIR)
    with pytest.raises(InputError, match="8 separate copies"):
        refuse_foreign_launcher(ALONE)


@pytest.mark.parametrize(
    "variables",
    [SBATCH, SRUN | {"SLURM_STEP_NUM_TASKS": "1"}, SRUN | {"SLURM_PTY_PORT": "1"}, SRUN | {"PMI_SIZE": "1"}],
    ids=["sbatch", "srun -n 1", "srun --pty", "mpirun -n 1 in a job"],
)
def test_one_process_inside_a_job_is_welcome(environment, variables):
    environment(variables)
    refuse_foreign_launcher(ALONE)


def test_of_the_copies_the_first_speaks_and_none_writes():
    from mpi4py import MPI

    if MPI.get_vendor()[0] != "MPICH":
        pytest.skip("imitates Open MPI's launcher around MPICH")
    variables = {"OMPI_COMM_WORLD_SIZE": "2", "PMIX_NAMESPACE": "1"}
    first, second = (
        run(*RECONSTRUCT, env=variables | {"OMPI_COMM_WORLD_RANK": rank, "PMIX_RANK": rank}) for rank in "01"
    )
    assert (first.returncode, second.returncode) == (2, 2)
    assert "2 separate copies" in the_message(first)
    assert second.stdout + second.stderr == ""
    assert not Path("out").exists()


def test_fxwave_runs_without_the_wheels_helper_module():
    fault = """
    sys.modules["dolfinx_solver"] = None
    from mpi4py import MPI
    """
    done = run(*RECONSTRUCT, fault=fault)
    assert done.returncode == 0, done.stderr
    assert summary()["converged"]


def test_a_missing_dolfinx_is_explained():
    done = run(*RECONSTRUCT, fault="sys.modules.update(dolfinx_solver=None, dolfinx=None, mpi4py=None)")
    assert done.returncode == 1
    assert "[binary]" in the_message(done)
