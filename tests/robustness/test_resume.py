import itertools
import shutil
from pathlib import Path

import h5py
import pytest
from launch import python
from tiny import RECONSTRUCT, contents, difference, run, settings, summary, the_message

import fxwave
from fxwave.jobs.writing.saving import Checkpoint

pytestmark = pytest.mark.slow

AUTO = [
    *("inversion.preset=auto", "inversion.rounds=2", "inversion.holdout=0.2", "inversion.lower=0"),
    *("inversion.tau=40", "data.noise=0.003", "truth.degree=3", "mesh.cells=", "time.step="),
    "time.undo_dispersion=false",
]
VERSION_1 = Path(__file__).with_name("checkpoint-version-1.h5")
RESUME_ALL = """
import sys
from pathlib import Path
import fxwave

for folder in sorted(Path().glob("two-*")):
    fxwave.reconstruct(fxwave.load_case("case.toml", sys.argv[1:]), folder, resume=True, report=False)
"""


def reconstruct(output="out", *overrides, **options):
    """Also gives the outer steps that this call made."""
    made = []
    case = fxwave.load_case("case.toml", overrides)
    fxwave.reconstruct(case, output, report=False, callback=made.append, **options)
    return [(progress.round, progress.outer) for progress in made]


def stop():
    raise RuntimeError("enough")


def start_from(checkpoint, folder):
    Path(folder).mkdir()
    Path(folder, "checkpoint.h5").write_bytes(checkpoint)


@pytest.mark.parametrize("overrides", [[], AUTO], ids=["paper", "auto with a fine model"])
def test_every_checkpoint_leads_to_the_same_result(monkeypatch, overrides):
    checkpoints, save = [], Checkpoint.save

    def save_and_keep(*arguments):
        save(*arguments)
        checkpoints.append(Path("whole/checkpoint.h5").read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_and_keep)
        steps = reconstruct("whole", *overrides)
    whole = summary("whole")
    if overrides:
        assert whole["rounds"] == 2
        assert whole["held_out_residual"]
        assert whole["resolution"]["steps"] > whole["resolution"]["inner_steps"]

    for number, checkpoint in enumerate(checkpoints):
        start_from(checkpoint, f"one-{number}")
        made = reconstruct(f"one-{number}", *overrides, resume=True)
        assert len(made) < len(steps)
        assert made == steps[len(steps) - len(made) :]
    for number in (1, len(checkpoints) - 3):
        start_from(checkpoints[number], f"two-{number}")
    done = python("-c", RESUME_ALL, *overrides, ranks=2)
    assert done.returncode == 0, done.stderr

    for folder in [*Path().glob("one-*"), *Path().glob("two-*")]:
        assert difference(folder, "whole") < 1e-6
        for key in ("stop_reason", "outer_iterations", "inner_iterations", "rounds", "chosen_round"):
            assert summary(folder)[key] == whole[key]


def test_source_groups_go_on_from_a_raised_cap_and_one_rank_from_them():
    reconstruct("whole")
    reconstruct("out", "inversion.max_outer=1")
    assert summary()["stop_reason"] == "max_outer"
    changes = settings("inversion.max_outer=2", "parallel.source_groups=2")
    done = run(*RECONSTRUCT, "--resume", *changes, ranks=2)
    assert done.statuses == [3, 3]
    assert "--resume" in the_message(done)
    assert "Resuming after 1 outer step\n" in done.stdout
    assert reconstruct(resume=True)[0] == (1, 3)
    assert summary()["converged"]
    assert difference("out", "whole") < 1e-6


def test_a_finished_run_makes_no_step_and_writes_its_files_again():
    reconstruct()
    shutil.copytree("out", "whole")
    Path("out/potential.vtkhdf").unlink()
    assert reconstruct(resume=True) == []
    assert set(contents()) == set(contents("whole"))
    assert difference("out", "whole") == 0
    assert summary()["sweeps"] == summary("whole")["sweeps"]


def test_without_a_checkpoint_a_run_starts_but_replaces_nothing():
    assert reconstruct(resume=True)[0] == (1, 0)
    Path("out/checkpoint.h5").unlink()
    with pytest.raises(fxwave.InputError, match="--overwrite"):
        reconstruct(resume=True)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("data.noise=0.03", "data.noise was 0.02 and is now 0.03"),
        ("inversion.lower=0", "inversion.lower was left at its default and is now 0"),
        ("inversion.preset=", "inversion.preset was paper and is now left at its default"),
        ("sources.positions=[[0.3], [0.8]]", "sources.positions[2][1] was 0.7 and is now 0.8"),
        ("truth.potential=1", "truth.potential was"),
    ],
)
def test_another_case_is_refused_by_its_difference(change, named):
    reconstruct()
    before = contents()
    with pytest.raises(fxwave.InputError) as refusal:
        reconstruct("out", change, resume=True)
    assert named in str(refusal.value)
    assert contents() == before


def test_a_data_file_is_known_by_its_content():
    data = fxwave.simulate("case.toml", "simulated")
    reconstruct("out", f"data.file={data}")
    shutil.copytree("simulated", "moved")
    assert reconstruct("out", "data.file=moved/data.csv", "truth.potential=1", resume=True) == []

    data.write_text("".join(data.read_text().splitlines(keepends=True)[:-1]))
    done = run(*RECONSTRUCT, "--resume", *settings(f"data.file={data}"), ranks=2)
    assert done.statuses == [2, 2]
    assert "the content of data.file has changed" in the_message(done)


def flip_a_byte(dataset):
    with h5py.File("out/checkpoint.h5") as file:
        place = file[dataset].id.get_chunk_info(len(file[dataset]) // 2).byte_offset + 20
    damaged = bytearray(Path("out/checkpoint.h5").read_bytes())
    damaged[place] ^= 1
    return damaged


@pytest.mark.parametrize(
    "damage",
    [lambda whole: b"", lambda whole: whole[: len(whole) // 2], lambda _: flip_a_byte("header")],
    ids=["empty", "cut", "header"],
)
def test_a_damaged_checkpoint_is_refused(damage):
    reconstruct()
    path = Path("out/checkpoint.h5")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(fxwave.InputError, match=r"checkpoint\.h5: damaged"):
        reconstruct(resume=True)


def test_one_wrong_bit_in_the_potential_ends_all_ranks():
    reconstruct()
    Path("out/checkpoint.h5").write_bytes(flip_a_byte("unknown"))
    done = run(*RECONSTRUCT, "--resume", ranks=2)
    assert done.statuses == [2, 2]
    assert "checkpoint.h5: damaged" in the_message(done)


def test_a_checkpoint_of_version_1_goes_on():
    """It was saved after the second outer step of this case. The tolerance lets the numerics move on."""
    reconstruct("whole")
    start_from(VERSION_1.read_bytes(), "out")
    assert reconstruct(resume=True)[0] == (1, 3)
    assert difference("out", "whole") < 1e-2


def test_a_checkpoint_of_version_1_keeps_a_resolution_that_fxwave_would_no_longer_choose():
    """833fa65 saved it in the second round, on a mesh that misses the jump, and went on to this error."""
    layered = (
        "inversion.preset=auto",
        "inversion.rounds=2",
        "inversion.intervals=8",
        "mesh.cells=",
        "time.step=",
    )
    layered += ("medium.speed=where(x < 0.41, 1, 1.05)", "truth.degree=3", "sources.signal=sin(pi*t)")
    start_from(VERSION_1.with_name("checkpoint-version-1-auto.h5").read_bytes(), "out")
    assert reconstruct("out", *layered, resume=True)[0] == (2, 2)
    reconstruct("fresh", *layered, "inversion.max_outer=0")
    assert (summary()["resolution"]["cells"], summary()["resolution"]["planes"]) == ([64], [])
    assert summary("fresh")["resolution"]["planes"] == [[pytest.approx(0.41)]]
    assert summary()["converged"] and summary()["error_l2"] == pytest.approx(0.2572, abs=0.02)


def test_several_unknowns_on_a_mesh_of_their_own_go_on_from_any_step_on_any_ranks():
    several = (*AUTO[:3], "inversion.subdivisions=2", "inversion.max_inner=3", "inversion.max_outer=3")
    several += ("unknown.speed.static=true", "unknown.damping={}", "truth.potential=", "truth.damping=t*x")
    several += ("truth.speed=1 + 0.1*bump(4*abs(x - 0.5))",)
    steps, whole = reconstruct("whole", *several), fxwave.Result("whole")

    for name, count in (("one-1", 2), ("two-1", 3), ("two-2", len(steps) - 1)):
        left = iter(range(count - 1))
        with pytest.raises(RuntimeError, match="enough"):
            case = fxwave.load_case("case.toml", several)
            fxwave.reconstruct(case, name, callback=lambda _, left=left: next(left, None) is None and stop())
    assert reconstruct("one-1", *several, resume=True) == steps[2:]
    done = python("-c", RESUME_ALL, *several, ranks=2)
    assert done.returncode == 0, done.stderr
    for folder, name in itertools.product(("one-1", "two-1", "two-2"), ("speed", "damping")):
        assert fxwave.Result(folder)[name] == pytest.approx(whole[name], abs=1e-5)

    with pytest.raises(fxwave.InputError, match="unknown was speed, damping and is now speed, density"):
        reconstruct("whole", *several, "unknown.damping=", "unknown.density={}", resume=True)


def test_a_newer_checkpoint_is_refused_by_its_version():
    start_from(VERSION_1.read_bytes(), "out")
    with h5py.File("out/checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(fxwave.InputError, match=r"format_version 99.*newer fxwave"):
        reconstruct(resume=True)
