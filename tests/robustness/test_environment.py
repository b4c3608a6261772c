"""Libraries, limits and scripts around fxwave that are not as it would have them."""

import re
from pathlib import Path

import pytest
from launch import python
from tiny import RECONSTRUCT, difference, run, settings, summary, the_message

pytestmark = pytest.mark.slow

STACK = "import fxwave.runtime.stack, dolfinx, numpy; from petsc4py import PETSc\n"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("dolfinx.__version__ = '0.10.0'", "needs DOLFINx 0.11, and this is 0.10.0"),
        ("dolfinx.__version__ = '0.110'", "needs DOLFINx 0.11"),
        ("PETSc.ScalarType = numpy.complex128", "this is a complex one"),
    ],
)
def test_another_stack_is_refused_by_name(fault, message):
    done = run(*RECONSTRUCT, fault=STACK + fault)
    assert message in the_message(done) and not Path("out").exists()
    assert message in python("-c", f"{STACK}{fault}\nimport fxwave; fxwave.reconstruct").stderr


def test_independent_runs_inside_one_srun_step():
    task = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "3", "FXWAVE_INDEPENDENT": "1"}
    done = run(*RECONSTRUCT, env=task)
    assert done.returncode == 0 and "The results are in" in done.stdout


def test_a_limit_on_the_address_space_leaves_less_for_the_arrays():
    fault = """
        import fxwave.cli.actions, resource
        virtual, resident = (int(pages) * resource.getpagesize() for pages in open("/proc/self/statm").read().split()[:2])
        resource.setrlimit(resource.RLIMIT_AS, (virtual + 2**29, -1))
        print("room", (resident + 2**29) / 2**20)
    """
    printed = run("check", "case.toml", fault=fault).stdout
    room, budget = (float(re.search(pattern, printed)[1]) for pattern in (r"room (\S+)", r"of (\d+) MiB"))
    assert budget == pytest.approx(room, abs=60)


def test_memory_that_holds_the_resolution_back_is_named():
    fault = """
        import fxwave.cli.actions
        from fxwave.jobs.preparing.budget import Budget
        plan = Budget.plan
        Budget.plan = lambda self, r, degree=None, **_: plan(self, r, degree=degree if r.fine == r.inner else 10**6)
    """
    run(
        *RECONSTRUCT,
        *settings("time.step=", "mesh.cells=", "data.noise=0.001", "truth.step=0.001"),
        fault=fault,
    )
    assert any("With more memory" in note for note in summary()["notes"])


def test_a_pending_receive_of_the_caller_takes_no_message_of_ours():
    script = """if True:
        import fxwave
        reconstruct = fxwave.reconstruct
        from mpi4py import MPI
        pending = MPI.COMM_WORLD.Irecv(bytearray(10**5), MPI.ANY_SOURCE, MPI.ANY_TAG)
        reconstruct("case.toml", "out", report=False)
        assert not pending.Test()
        pending.Cancel()
        pending.Wait()
    """
    done = python("-c", script, ranks=2, timeout=120)
    assert done.returncode == 0, done.stderr


def test_petsc_may_be_told_to_use_an_initial_guess():
    run("reconstruct", "case.toml", "-o", "plain", "--no-report")
    done = run(*RECONSTRUCT, env={"PETSC_OPTIONS": "-fxwave_step_ksp_initial_guess_nonzero"})
    assert done.returncode == 0 and difference("out", "plain") < 1e-6
