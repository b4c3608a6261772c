"""Prints the figures of docs/validation.md.

    .venv/bin/python scripts/validate.py PART ...

The parts are accuracy, cube, bench, alarms, misses, panel, surveys, singly, one_shot, unchanged, scaling and
error_bars. Each takes some minutes on one core. Those of surveys start two ranks.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from benchmark import MPIRUN, SPECTRAL_CUBE

import fxwave
from fxwave import examples

CLEAN = ["line", "plate", "hotspot", "absorber", "load", "pair", "microstrip"]
FINER = ["mesh.cells=10", "mesh.degree=5", "time.step=0.002"]
WATCH = examples.case_file("corroding-panel")


def run(case: Path, *overrides: str, output: str = "out") -> fxwave.Result:
    return fxwave.reconstruct(fxwave.load_case(case, overrides), output, report=False, overwrite=True)


def outcome(result: fxwave.Result) -> str:
    summary = result.summary
    errors = (
        ", ".join(f"{100 * error['l2']:.1f} %" for error in summary.get("errors", {}).values()) or "no truth"
    )
    status = 3 if summary["warnings"] else 0
    return f"{errors}; {summary['change']}, status {status}, {summary['sweeps']} sweeps, {summary['seconds']:.1f} s"


def report(name: str, case: Path, *overrides: str) -> None:
    print(f"{name}: {outcome(run(case, *overrides))}")


def accuracy() -> None:
    run(examples.case_file("line"), "inversion.max_outer=1")  # imports and compiles
    for name in CLEAN:
        report(name, examples.case_file(name))
    report("plate, no baseline", examples.case_file("plate"), "data.baseline=")
    report(
        "bench, clean", examples.case_file("bench"), "data.file=clean.csv", "data.baseline=clean-baseline.csv"
    )


def cube() -> None:
    report("cube", SPECTRAL_CUBE)
    report("panel", examples.case_file("panel"))


def bench() -> None:
    still = "truth.potential=20*bump(4*hypot(x - 0.45, y - 0.55))"
    for overrides in (
        ["data.file=lab.csv"],
        ["data.file=still.csv", still],
        ["data.file=null.csv", "truth="],
    ):
        result = run(examples.case_file("bench"), *overrides)
        found = result.summary["calibration"]
        print(
            f"{overrides[0]}: {outcome(result)}; {result.summary['excluded']}; reversed {found['reversed']['sensors']}"
        )


def rehearse(example: str, faults: dict[str, Any], *overrides: str) -> fxwave.Result:
    """At the times of the example's readings."""
    case, table = (
        examples.case_file(example),
        [f"faults.{key}={json.dumps(value)}" for key, value in faults.items()],
    )
    levels = ["data.noise=0.01", "data.baseline_noise=0.002", "faults.clip=1"]
    fxwave.simulate(fxwave.load_case(case, [*levels, *FINER, *table, *overrides]), "lab", overwrite=True)
    return run(case, "data.file=lab/data.csv", "data.baseline=lab/baseline.csv", *overrides)


def laboratories(*, is_changed: bool) -> None:
    """Twenty with every fault, at random sizes. The defect has a third to all of the example's height."""
    verdicts = []
    for seed in range(20):
        random = np.random.default_rng([seed, is_changed])
        first, second = (f"S{number}" for number in 1 + random.choice(25, 2, replace=False))
        table = {"scale": 10 ** random.uniform(-3, 3), "reversed": [first], "dead": [second], "spikes": seed}
        most = {
            "gains": 0.25,
            "offsets": 0.1,
            "leak": 0.05,
            "damping": 0.3,
            "delay": 0.05,
            "positions": 0.004,
        }
        table |= {key: random.uniform(0, size) for key, size in most.items()} | {
            "speed": random.uniform(0.96, 1.04)
        }
        table |= {"speed_drift": random.uniform(-0.003, 0.003), "gain_drift": random.uniform(-0.03, 0.03)}
        (x, y), pace = random.uniform(0.3, 0.6, 2), 0.1 * (seed % 2)
        truth = f"{random.uniform(7, 20)}*bump(4*hypot(x - {x} - {pace}*t, y - {y}))" if is_changed else 0
        result = rehearse(
            "bench", table, f"truth.potential={truth}", f"data.seed={seed}", "inversion.rounds=2"
        )
        verdicts.append((result.summary["change"], bool(result.summary["warnings"])))
        print(
            f"seed {seed}, {('varying' if pace else 'static') if is_changed else 'unchanged'}: {outcome(result)}"
        )
    wanted = ("static", "varying") if is_changed else ("none",)
    print(
        f"{sum(change not in wanted or warned for change, warned in verdicts)} of 20 are wrong or have a warning"
    )


def alarms() -> None:
    laboratories(is_changed=False)


def misses() -> None:
    laboratories(is_changed=True)


def corrosion_error(result: fxwave.Result, days: np.ndarray, speed: np.ndarray | None = None) -> float:
    """The true speed is not the stated one, so each time's median stands for the sound metal."""
    days, distances = days[:, None], np.linalg.norm(result.points - (0.23, 0.13), axis=1)
    shares = np.minimum((distances / (0.025 + 0.002 * days)) ** 2, 1 - 1e-12)
    truth, found = (
        -3100 * 0.007 * days * np.exp(1 - 1 / (1 - shares)),
        result.speed if speed is None else speed,
    )
    return float(
        np.linalg.norm(found - np.median(found, axis=1, keepdims=True) - truth) / np.linalg.norm(truth)
    )


def panel() -> None:
    result = run(examples.case_file("oscilloscope-panel"))
    print(f"error {100 * corrosion_error(result, np.array([8])):.1f} %; {outcome(result)}")


def on_two_ranks(case: Path, *arguments: str) -> fxwave.Result:
    command = [
        MPIRUN,
        "-n",
        "2",
        sys.executable,
        "-m",
        "fxwave",
        "reconstruct",
        case,
        "-o",
        "out",
        "--no-report",
    ]
    clean = {key: value for key, value in os.environ.items() if not key.startswith("PMI")}
    started = time.monotonic()
    subprocess.run(
        [*map(str, command), *arguments], capture_output=True, timeout=1800, check=False, env=clean
    )
    result = fxwave.Result("out")
    print(
        f"    {time.monotonic() - started:.0f} s, {result.summary['peak_memory'] / 2**20:.0f} MiB; {outcome(result)}"
    )
    return result


def surveys() -> None:
    case = examples.copy("corroding-panel", Path("case"), overwrite=False)
    rows = (listed := case.with_name("surveys.csv")).read_text().splitlines()
    for name, count, flag in (
        ("all ten", 10, "--overwrite"),
        ("nine", 9, "--overwrite"),
        ("the tenth", 10, "--resume"),
    ):
        listed.write_text("\n".join(rows[: count + 1]))
        print(name)
        result = on_two_ranks(case, flag)
        regions = [(region["centre"], region["first_survey"]) for region in result.summary["regions"]]
        print(f"    error {100 * corrosion_error(result, result.times):.1f} %; regions {regions}")


def _one_by_one(case: Path) -> float:
    days, speeds = np.arange(1, 11), []
    for day in days:
        one = ("data.surveys=", f"data.file=day-{day:02}.npz", "unknown.speed.static=true")
        result = run(case, *one, "inversion.error_bars=0")
        speeds.append(result.speed[0])
        print(f"day {day}: {100 * corrosion_error(result, days[day - 1 : day]):.1f} %; {outcome(result)}")
    return corrosion_error(result, days, np.array(speeds))


def singly() -> None:
    print(f"all: {100 * _one_by_one(WATCH):.1f} %")


def one_shot() -> None:
    """Each survey keeps one of its four shots, by turns."""
    case = examples.copy("corroding-panel", Path("case"), overwrite=False)
    for day in range(1, 11):
        file = case.with_name(f"day-{day:02}.npz")
        arrays = dict(np.load(file))
        np.savez(file, **arrays | {key: arrays[key][[day % 4]] for key in ("data", "sources")})
    joint = run(case, "inversion.error_bars=0")
    together, apart = corrosion_error(joint, joint.times), _one_by_one(case)
    print(f"together {100 * together:.1f} %; {outcome(joint)}")
    print(f"one by one {100 * apart:.1f} %; ratio {together / apart:.2f}")


def unchanged() -> None:
    table = {"scale": 1e15, "gains": 0.2, "speed": 1.013, "damping": 8e6, "resonance": 1.05e5, "delay": 3e-6}
    table |= {"positions": 5e-4, "offsets": 0.05, "leak": 0.05, "speed_drift": 0.002, "gain_drift": 0.02}
    overrides = [f"faults.{key}={value}" for key, value in table.items()] + [
        "data.noise=0.01",
        "data.baseline_noise=0.003",
    ]
    fxwave.simulate(fxwave.load_case(WATCH, [*overrides, "mesh.cells=[16, 12]", "mesh.degree=7"]), "lab")
    result = run(WATCH, "data.surveys=lab/surveys.csv", "data.baseline=lab/baseline.csv")
    print(f"{len(result.summary['regions'])} regions; {outcome(result)}")


def scaling() -> None:
    case, seconds = examples.case_file("hotspot"), []
    for count in (5, 50):
        truth = [
            "truth.speed=1 - 0.05*t*bump(4*hypot(x - 0.4, y - 0.6))",
            "truth.shots=2",
            "data.file=",
            "faults.scale=1",
        ]
        times = [
            f"truth.surveys={np.linspace(0.2, 1, count).tolist()}",
            f"sensors.times={np.linspace(0.04, 2, 50).tolist()}",
        ]
        fxwave.simulate(fxwave.load_case(case, [*truth, *times, "data.baseline_noise=0.001"]), f"lab-{count}")
        files = [f"data.surveys=lab-{count}/surveys.csv", f"data.baseline=lab-{count}/baseline.csv"]
        result = run(case, *truth[:1], "data.file=", *files)
        seconds.append(result.summary["seconds"])
        print(f"{count} surveys: {outcome(result)}, {result.summary['peak_memory'] / 2**20:.0f} MiB")
    print(f"ten times the surveys take {seconds[1] / seconds[0]:.1f} times as long")


def error_bars() -> None:
    """The bars of a static flaw in a line and in a small panel, over the spread of runs with other noise."""
    line = ["data.file=", "truth.potential=15*bump(4*abs(x - 0.55))", "unknown.potential.static=true"]
    line += ["mesh.cells=12", "mesh.degree=4", "time.step=0.02", "time.undo_dispersion=true"]
    plate = [
        "data.file=",
        "truth.speed=1 - 0.05*bump(4*hypot(x - 0.4, y - 0.6))",
        "unknown.speed.static=true",
    ]
    for example, name, overrides in (("line", "potential", line), ("hotspot", "speed", plate)):
        case = examples.case_file(example)
        maps = [
            getattr(run(case, *overrides, f"data.seed={seed}", "inversion.error_bars=0"), name)
            for seed in range(16)
        ]
        spread = np.std(maps, axis=0, ddof=1)
        change = np.abs(np.mean(maps, axis=0) - np.median(maps))
        is_flaw = change > 0.1 * change.max()
        for seed, draws in itertools.product((30, 31, 32), ("", 8)):
            result = run(case, *overrides, f"data.seed={seed}", f"inversion.error_bars={draws}")
            is_seen = result.coverage > 0.3
            ratios = np.quantile(result.error_bar[is_seen] / spread[is_seen], [0.1, 0.5, 0.9])
            in_flaw = np.linalg.norm(result.error_bar[is_flaw]) / np.linalg.norm(spread[is_flaw])
            label = f"{example}, {draws or 'default'} draws"
            print(f"{label}: {in_flaw:.2f} in the flaw; 10th, 50th and 90th percentile {ratios.round(2)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.stdout.reconfigure(line_buffering=True)
    parts = [
        accuracy,
        cube,
        bench,
        alarms,
        misses,
        panel,
        surveys,
        singly,
        one_shot,
        unchanged,
        scaling,
        error_bars,
    ]
    by_name = {part.__name__: part for part in parts}
    if not sys.argv[1:] or set(sys.argv[1:]) - by_name.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            print(f"## {name}")
            by_name[name]()
