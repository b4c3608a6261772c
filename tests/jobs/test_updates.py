"""An update of surveys loses nothing. The data are simulated, and late.csv was triggered late."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import tiny

import fxwave
from fxwave.jobs.judging.unfit_surveys import survey_misfits

LABORATORY = Path(__file__).with_name("faults") / "bad-survey"
SETTINGS = ["data.surveys=lab/surveys.csv", "inversion.check_model=false"]
KILL_AFTER_A_STEP = """
from fxwave.jobs.writing.saving import Checkpoint
before(Checkpoint, "save", lambda: os.kill(os.getpid(), signal.SIGKILL), call=2)
"""


def resume(survey_list):
    case = fxwave.load_case("case.toml", [f"data.surveys=d/{survey_list}"])
    return fxwave.reconstruct(case, "out", resume=True, report=False)


@pytest.mark.slow
def test_a_survey_that_does_not_fit_is_named_and_can_be_replaced_or_taken_back():
    """4b6d325 made the checkpoint, from the first three surveys."""
    shutil.copytree(LABORATORY, ".", dirs_exist_ok=True)
    Path("out").mkdir()
    shutil.copy("checkpoint-version-2.h5", "out/checkpoint.h5")
    earlier = resume("list3.csv").speed
    assert earlier[2].min() == pytest.approx(0.94, abs=0.01)

    # A late trigger is undone, but nothing explains a record that runs backwards.
    late = resume("listbad.csv")
    repaired = late.speed
    assert late.summary["warnings"] == []
    assert any("The trigger has moved" in caution for caution in late.summary["cautions"])
    np.testing.assert_allclose(resume("list3.csv").speed, earlier, rtol=1e-9)
    header, *rows = (row.split(",", 2) for row in Path("d/late.csv").read_text().splitlines())
    backwards = [[*row[:2], other[2]] for row, other in zip(rows, rows[::-1], strict=True)]
    Path("d/late.csv").write_text("\n".join(map(",".join, [header, *backwards])))

    [warning] = resume("listbad.csv").summary["warnings"]
    assert warning.startswith("The survey at 4 (late.csv) does not fit")
    np.testing.assert_array_equal(fxwave.Result("out/result-before-update.h5").speed, earlier)

    replaced = resume("list.csv")
    np.testing.assert_allclose(repaired, replaced.speed, atol=0.02)
    assert replaced.summary["warnings"] == [] and len(replaced.times) == 4
    np.testing.assert_allclose(replaced.speed[:3], earlier, atol=0.02)

    np.testing.assert_allclose(resume("list3.csv").speed, earlier, rtol=1e-9)
    assert not list(Path("out").glob("*before-update*"))


@pytest.fixture
def update():
    """Lists the surveys with these numbers, of which the tiny line has four, and resumes."""
    truth = ["truth.potential=t*bump(4*abs(x-0.5))", "truth.surveys=[1, 2, 3, 4]"]
    fxwave.simulate(fxwave.load_case(tiny.write_case(), truth), "lab")

    def run(*numbers, **options):
        rows = [f"{number},survey-{number}.csv" for number in numbers]
        Path("lab/surveys.csv").write_text("\n".join(["time,file", *rows]))
        case = fxwave.load_case("case.toml", SETTINGS)
        return fxwave.reconstruct(case, "out", report=False, **options or {"resume": True})

    return run


def test_only_the_last_update_can_be_taken_back(update):
    update(1)
    earlier = update(1, 2).potential
    update(1, 2, 3)
    before = tiny.contents()
    with pytest.raises(fxwave.InputError, match=r"at 2\.0 is no longer"):
        update(1)
    assert tiny.contents() == before
    np.testing.assert_array_equal(update(1, 2).potential, earlier)


def test_a_later_update_does_not_bury_a_bad_one(update):
    earlier = update(1, 2).potential
    path = Path("lab/survey-3.csv")
    header = path.read_text().splitlines()[0]
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    rows[:, 2:] = np.roll(rows[:, 2:], 5, axis=0)
    np.savetxt(path, rows, fmt="%.9g", delimiter=",", header=header, comments="")
    update(1, 2, 3)
    assert "survey at 3 (survey-3.csv)" in update(1, 2, 3, 4).summary["warnings"][0]
    assert update(1, 2, 4).summary["warnings"] == []
    np.testing.assert_array_equal(update(1, 2).potential, earlier)


def test_a_killed_update_can_be_taken_back(update):
    earlier = update(1, 2).potential
    with Path("lab/surveys.csv").open("a") as survey_list:
        survey_list.write("\n4,survey-4.csv")
    done = tiny.run(*tiny.RECONSTRUCT, "--resume", *tiny.settings(*SETTINGS), fault=KILL_AFTER_A_STEP)
    assert done.returncode == -signal.SIGKILL
    np.testing.assert_array_equal(update(1, 2).potential, earlier)


def test_a_fresh_run_removes_the_kept_state(update):
    update(1)
    update(1, 2)
    assert len(list(Path("out").glob("*before-update*"))) == 2
    update(1, 2, overwrite=True)
    assert not list(Path("out").glob("*before-update*"))


def test_one_bad_trace_does_not_make_a_survey_unfit():
    traces = np.array([(survey, 0, sensor) for survey in range(3) for sensor in range(8)])
    fitted = np.ones(24)
    fitted[0] = 50
    fitted[16:] = 0.5
    assert survey_misfits(3, traces, np.ones(24), fitted).tolist() == [0, 0, 0.5]
