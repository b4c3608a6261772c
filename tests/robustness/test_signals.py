import os
import shlex
import signal
from pathlib import Path

import pytest
from launch import started
from tiny import RECONSTRUCT, driver, run, summary, the_message

from fxwave.results.checkpoint import read_header

pytestmark = pytest.mark.slow

# After the first outer step, the last rank says who it is and waits until the signal has come.
WAIT = """
import time
from fxwave.jobs.writing.saving import Checkpoint
from fxwave.runtime.interrupts import pending_interrupt

def wait():
    os.write(1, f"waiting {os.getpid()}\\n".encode())
    deadline = time.monotonic() + 120
    while not pending_interrupt() and time.monotonic() < deadline:
        time.sleep(0.01)

before(Checkpoint, "save", wait, call=2, rank=%d)
"""


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [
        (signal.SIGINT, 1, "rank"),
        (signal.SIGTERM, 1, "rank"),
        (signal.SIGINT, 2, "launcher"),
        (signal.SIGTERM, 2, "launcher"),
        (signal.SIGINT, 2, "rank"),
        (signal.SIGTERM, 2, "rank"),
    ],
)
def test_a_signal_leaves_a_checkpoint_and_says_how_to_go_on(number, ranks, target):
    with started(*driver(WAIT % (ranks - 1)), *RECONSTRUCT, ranks=ranks) as process:
        rank = next(int(line.split()[-1]) for line in process.stdout if "waiting" in line)
        os.kill(rank if target == "rank" else process.pid, number)
        _, message = process.communicate(timeout=300)
    assert message.count(f"fxwave: error: stopped by {number.name}") == 1
    assert "Traceback" not in message
    assert message.endswith(f"fxwave {shlex.join(RECONSTRUCT)} --resume\n")
    assert [note.read_text() for note in Path().glob("status-*")] == [str(128 + number)] * ranks
    assert process.returncode != 0
    assert os.listdir("out") == ["checkpoint.h5"]  # noqa: PTH208
    assert len(read_header(Path("out/checkpoint.h5"))["rounds"][0]["steps"]) == 2


WHILE_LOADING = """
def hook(event, arguments):
    if event == "import" and arguments[0] == "typer" and RANK == 0:
        os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(hook)
"""
UNDER_PETSCS_HANDLERS = """
from fxwave.runtime import interrupts
before(interrupts, "defer_signals", lambda: os.kill(os.getpid(), signal.SIGTERM), rank=1)
"""


@pytest.mark.parametrize(
    ("fault", "status"), [(WHILE_LOADING, 130), (UNDER_PETSCS_HANDLERS, 143)], ids=["import", "petsc"]
)
def test_a_signal_during_start_up(fault, status):
    done = run(*RECONSTRUCT, fault=fault, ranks=2)
    assert done.statuses == [status, status]
    assert "--resume" in the_message(done)
    assert not Path("out").exists()


def test_a_signal_ends_the_drawing_at_once_and_keeps_the_result():
    fault = """
    import time
    from fxwave.results.report import page
    before(page, "open_result", lambda: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(1000)))
    """
    done = run("reconstruct", "case.toml", "-o", "out", fault=fault, ranks=2)
    assert done.statuses == [143, 143]
    assert summary()["converged"]
    assert not Path("out/report.html").exists()

    advice = shlex.split(the_message(done).splitlines()[-1])
    assert advice[:4] == ["mpirun", "-n", "2", "fxwave"]
    assert run(*advice[4:]).statuses == [0]
    assert Path("out/report.html").exists()


def test_a_compiler_that_dies_of_the_same_ctrl_c_is_not_blamed():
    fault = """
    from fxwave.elements.specimen import Specimen
    def die():
        os.kill(os.getpid(), signal.SIGINT)
        raise RuntimeError("cc was killed")
    before(Specimen, "__init__", die)
    """
    done = run(*RECONSTRUCT, fault=fault)
    assert done.statuses == [130]
    assert "stopped by SIGINT" in the_message(done)
