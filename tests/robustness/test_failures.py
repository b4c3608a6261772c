"""Whatever goes wrong on two ranks, they end with one message."""

from pathlib import Path

import pytest
from tiny import RECONSTRUCT, contents, run, settings, the_message

pytestmark = pytest.mark.slow

BAD_INPUT = {
    "unknown key": (["mesh.cels=3"], "cells"),
    "sensor outside": (["sensors.positions=[[0.5], [1.5]]"], "outside the mesh"),
    "unknown name": (["data.file=data.csv"], 'no sensor is named "S9"'),
    "missing file": (["data.file=absent.csv"], "absent.csv"),
    "infinite on one rank": (["truth.potential=1/(x<0.9)"], "truth.potential"),
    "too many ranks": (["mesh.cells=1"], "cells"),
    "source groups": (["parallel.source_groups=3"], "parallel.source_groups"),
    "overflowing truth": (["truth.potential=-1e6"], "overflow"),
    "overflowing background": (["inversion.background=-3e4", "time.step=0.005"], "overflow"),
}


@pytest.mark.parametrize("name", BAD_INPUT)
def test_bad_input_gives_status_2_on_every_rank(name):
    overrides, cause = BAD_INPUT[name]
    Path("data.csv").write_text("source,time,1,S9\n1,0.5,1,2\n")
    done = run(*RECONSTRUCT, *settings(*overrides), ranks=2)
    assert cause in the_message(done)
    assert (done.returncode, done.statuses) == (2, [2, 2])
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("-fxwave_step_ksp_type nonsense", 2, "nonsense"),
        ("-options_file absent", 2, "absent"),
        ("-fxwave_step_pc_type none -fxwave_step_ksp_max_it 1", 1, "did not converge"),
    ],
)
def test_bad_petsc_options_are_named(options, status, cause):
    done = run(*RECONSTRUCT, ranks=2, env={"PETSC_OPTIONS": options})
    assert "PETSC_OPTIONS" in the_message(done)
    assert cause in done.stderr
    assert done.returncode == status


@pytest.mark.parametrize(
    ("rank", "error", "solver", "said"),
    [
        (1, "ZeroDivisionError('planted')", "", "internal error: on rank 1"),
        (0, "MemoryError()", "-fxwave_step_pc_type lu", "on rank 0: out of memory"),
    ],
)
def test_a_failure_on_one_rank_ends_all(rank, error, solver, said):
    """The other rank then waits for a message, and a factorisation is released by all ranks together."""
    fault = f"""
    from fxwave.wave.stepping.march import March
    def fail():
        raise {error}
    before(March, "advance", fail, call=70, rank={rank})
    """
    done = run(*RECONSTRUCT, fault=fault, ranks=2, env={"PETSC_OPTIONS": solver}, timeout=120)
    assert done.returncode == 1
    assert done.stderr.startswith("fxwave: ")
    assert done.stderr.count("fxwave: ") == done.stderr.count(said) == 1
    assert "MPI_Abort" not in done.stderr
    assert "checkpoint.h5" in contents()


def test_a_rank_that_is_killed_takes_the_others_with_it():
    fault = """
    from fxwave.wave.stepping.march import March
    before(March, "advance", lambda: os.kill(os.getpid(), signal.SIGKILL), call=70, rank=1)
    """
    done = run(*RECONSTRUCT, fault=fault, ranks=2)
    assert done.returncode != 0
    assert done.statuses == []
