"""How often is the verdict right in laboratories with random faults? Makes them, runs fxwave and scores it.

    .venv/bin/python scripts/laboratories.py 1000 1059 --folder labs
    .venv/bin/python scripts/laboratories.py --seeds 1003 1017 --folder labs
    .venv/bin/python scripts/laboratories.py --totals --folder labs

A laboratory follows from its seed alone. Odd seeds have changed, and one pair of seeds in eight has no baseline.
The readings come from series_solver.py, which shares no code with fxwave. A star marks a fault that fxwave does
not model.
"""

import os

# BLAS reads its number of threads on import.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", BLIS_NUM_THREADS="1")

import argparse
import copy
import json
import time
import traceback
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from laboratory_faults import FAULTS, FREQUENCY, Laboratory, Patch, Recording, either_sign
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from series_solver import Box, traces

if TYPE_CHECKING:
    from fxwave import Result

SPEED = 3100.0
DENSITY = 2700.0
TRANSDUCER_RADIUS = 0.008
SAMPLE_TIMES = np.linspace(0, 150e-6, 151)

HIGHEST_WAVENUMBER = 520.0
TIME_STEP = 0.25e-6
SIMULATED_END = 162e-6
FADE_DURATION = 8e-6
# The filters have rung out long before this, so that nothing wraps around to the start.
PADDED_DURATION = 1024e-6

LARGEST_MAP_ERROR = 0.5
FLATNESS = 0.005
OUTCOMES = ("right", "false alarm", "miss", "bad map", "undecided", "refused", "crash")
WRONG_OUTCOMES = ("false alarm", "miss", "bad map")

CASE = """\
[mesh]
box = [[0, 0], [{width}, {height}]]

[medium]
speed = {speed}
density = {density}

[boundary]
default = "{edges}"

[time]
end = {end}

[sources]
positions = "transducers.csv"
radius = {radius}
signal = {{ type = "burst", frequency = {frequency}, cycles = {cycles} }}

[sensors]
positions = "transducers.csv"
radius = {radius}

[data]
file = "data.npz"
{baseline}
[unknown.speed]
static = true
"""

Document = dict[str, Any]


def draw_positions(sides: np.ndarray, random: Generator) -> np.ndarray:
    """Each transducer keeps to its own sector, so that none overlap and the ring has no wide gap."""
    count = random.integers(7, 11)
    sectors = np.arange(count) + random.uniform() + random.uniform(-0.25, 0.25, count)
    angles = 2 * np.pi * sectors / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    on_square = directions / np.abs(directions).max(axis=1, keepdims=True)
    margins = random.uniform(0.02, 0.03, (count, 1))
    return np.round(sides / 2 + on_square * (sides / 2 - margins), 4)


def draw_patches(sides: np.ndarray, random: Generator) -> list[Patch]:
    patches = []
    for _ in range(2 if random.uniform() < 0.25 else 1):
        radius = random.uniform(0.022, 0.035)
        reach = sides / 2 - 0.025 - radius
        angle = random.uniform(0, 2 * np.pi)
        direction = np.array([np.cos(angle), np.sin(angle)])
        centre = sides / 2 + np.sqrt(random.uniform()) * reach * direction
        sign = 1 if random.uniform() < 0.2 else -1
        patches.append(Patch(centre.tolist(), radius, sign * random.uniform(0.03, 0.08)))
    return patches


def draw_laboratory(random: Generator, *, has_baseline: bool) -> Laboratory:
    """With only the imperfections that all laboratories have."""
    sides = np.round(random.uniform([0.18, 0.14], [0.23, 0.18]), 3)
    positions = draw_positions(sides, random)
    count = len(positions)
    gain_spread = random.uniform(0.15, 0.2)
    speed_error = 0.02 if has_baseline else 0.015
    data = Recording(
        positions=positions.copy(),
        speed=SPEED * (1 + random.uniform(-speed_error, speed_error)),
        damping_rate=0.0,
        source_gains=random.lognormal(0, gain_spread, count),
        sensor_gains=random.lognormal(0, gain_spread, count),
        trace_gains=np.ones((count, count)),
        trace_delays=np.zeros((count, count)),
        offsets=np.zeros((count, count)),
        leaks=np.zeros((count, count)),
        crosstalk=np.zeros((count, count)),
        noise=random.uniform(0.005, 0.015),
    )
    baseline = None
    if has_baseline:
        data.damping_rate = random.uniform(4e3, 16e3)
        data.resonances = np.full(count, random.uniform(0.9, 1.1) * FREQUENCY)
        data.qualities = np.full(count, random.uniform(1.6, 2.4))
        baseline = copy.deepcopy(data)
        baseline.noise = random.uniform(0.001, 0.003)
        data.speed *= 1 + either_sign(random) * random.uniform(0.0005, 0.0015)
        data.trace_gains *= 1 + either_sign(random) * random.uniform(0.005, 0.015)
    is_free = random.uniform() < 0.8
    cycles = int(random.integers(3, 6))
    return Laboratory(sides, positions, is_free, cycles, data, baseline)


def add_faults(laboratory: Laboratory, random: Generator) -> list[Document]:
    possible = [fault for fault in FAULTS if laboratory.baseline is not None or not fault.needs_baseline]
    faults = []
    for index in sorted(random.choice(len(possible), random.integers(1, 4), replace=False)):
        fault = possible[index]
        sizes = fault.apply(laboratory, random)
        faults.append({"kind": fault.name, "is_modelled": fault.is_modelled, "sizes": sizes})
    return faults


def burst(times: np.ndarray | float, cycles: int) -> np.ndarray:
    periods = np.clip(FREQUENCY * times, 0, cycles)
    return np.sin(np.pi * periods / cycles) ** 2 * np.sin(2 * np.pi * periods)


def sum_of(patches: list[Patch], points: np.ndarray) -> np.ndarray:
    return sum((patch.at(points) for patch in patches), np.zeros(len(points)))


def coefficients(laboratory: Laboratory, recording: Recording, points: np.ndarray) -> dict[str, np.ndarray]:
    mass = 1 + sum_of(laboratory.added_masses, points)
    speed = recording.speed * (1 + sum_of(laboratory.background, points))
    speed *= 1 + sum_of(recording.patches, points)
    # A support adds mass but no stiffness.
    speed /= np.sqrt(mass)
    # The potential raises the phase speed, which is the one that the experimenter is taken to know.
    speed *= np.sqrt(1 - laboratory.dispersion)
    potential = DENSITY * laboratory.dispersion * (2 * np.pi * FREQUENCY) ** 2
    return {
        "density": DENSITY * mass,
        "speed": speed,
        "damping": DENSITY * (recording.damping_rate + sum_of(laboratory.added_damping_rates, points)),
        "potential": np.full(len(points), potential),
    }


def simulate_waves(laboratory: Laboratory, recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Fine times that run beyond the record's end, and the waves as (source, time, sensor)."""
    origin = laboratory.edge_shifts[0]
    true_sides = laboratory.sides + laboratory.edge_shifts[1] - origin
    # A panel that is faster along one axis is an isotropic one that is shorter along it.
    sides = true_sides / laboratory.axis_speeds
    modes = np.ceil(HIGHEST_WAVENUMBER * sides / np.pi).astype(int)
    box = Box(sides, modes, is_free=laboratory.is_free)
    points = origin + box.points.reshape(-1, 2) * laboratory.axis_speeds
    values = coefficients(laboratory, recording, points)
    medium = {name: lambda t, x, own=own: own for name, own in values.items()}
    transducers = ((recording.positions - origin) / laboratory.axis_speeds, TRANSDUCER_RADIUS)
    times = TIME_STEP * np.arange(round(SIMULATED_END / TIME_STEP) + 1)
    return times, traces(box, transducers, transducers, lambda t: burst(t, laboratory.cycles), medium, times)


def transfer_function(laboratory: Laboratory, recording: Recording, frequencies: np.ndarray) -> np.ndarray:
    """As (source, frequency, sensor). But for an early trigger, it is causal."""
    imaginary = 1j * frequencies[:, None]
    transfer = np.exp(-2 * np.pi * imaginary * recording.trace_delays[:, None, :])
    if recording.resonances is not None:
        ratio = imaginary / recording.resonances
        ringing = ratio / (ratio + recording.qualities * (1 + ratio**2))
        transfer *= ringing.T[:, :, None] * ringing
    if laboratory.coupling_corner:
        transfer *= imaginary / (imaginary + laboratory.coupling_corner)
    return transfer


def amplifier_input(laboratory: Laboratory, recording: Recording) -> np.ndarray:
    """At the samples, as (source, time, sensor)."""
    times, waves = simulate_waves(laboratory, recording)
    # An abrupt end would ring back into the record when it is delayed by a part of a step.
    fade = np.sin(np.pi / 2 * np.minimum((times[-1] - times) / FADE_DURATION, 1)) ** 2
    length = round(PADDED_DURATION / TIME_STEP)
    spectra = np.fft.rfft(waves * fade[:, None], length, axis=1)
    spectra *= transfer_function(laboratory, recording, np.fft.rfftfreq(length, TIME_STEP))
    filtered = np.fft.irfft(spectra, length, axis=1)[:, : len(times)]
    signals = CubicSpline(times, filtered, axis=1)(SAMPLE_TIMES / recording.clock_rate)
    gains = np.outer(recording.source_gains, recording.sensor_gains)
    # The channel of the transducer that sends is switched off, so it adds no crosstalk.
    np.fill_diagonal(gains, 0)
    signals *= gains[:, None, :]
    return signals + signals @ recording.crosstalk


def unit_noise(laboratory: Laboratory, random: Generator) -> np.ndarray:
    # A longer stretch keeps coloured noise from being periodic in the record.
    length = 4 * len(SAMPLE_TIMES)
    noise = random.normal(size=(laboratory.count, length, laboratory.count))
    if laboratory.is_noise_coloured:
        frequencies = np.fft.rfftfreq(length, SAMPLE_TIMES[1])
        band = np.exp(-0.5 * ((frequencies / FREQUENCY - 1) / 0.3) ** 2)
        noise = np.fft.irfft(np.fft.rfft(noise, axis=1) * band[:, None], length, axis=1)
    return noise[:, : len(SAMPLE_TIMES)] / noise.std()


def disturbances(laboratory: Laboratory, recording: Recording, random: Generator) -> np.ndarray:
    """All that adds to the readings, as a share of their root mean square."""
    times = SAMPLE_TIMES[:, None] / recording.clock_rate
    drive = burst(times - recording.trace_delays[:, None, :], laboratory.cycles)
    phases = random.uniform(0, 2 * np.pi, (laboratory.count, 1, 1))
    tone = np.sqrt(2) * np.sin(2 * np.pi * laboratory.interference_frequency * times + phases)
    total = recording.noise * unit_noise(laboratory, random)
    total += recording.offsets[:, None, :]
    total += recording.leaks[:, None, :] * drive
    total += laboratory.interference * tone
    return total


def record(laboratory: Laboratory, random: Generator) -> dict[str, np.ndarray]:
    """The readings in volts, by the recording's name."""
    inputs = {name: amplifier_input(laboratory, own) for name, own in laboratory.recordings.items()}
    largest = max(np.abs(signals).max() for signals in inputs.values())
    largest_volts = random.uniform(0.5, 5)
    is_echo = np.eye(laboratory.count, dtype=bool)[:, None, :]
    readings = {}
    for name, recording in laboratory.recordings.items():
        signals = inputs[name] / largest
        signals *= 1 - laboratory.compression * signals**2
        signals = np.where(is_echo, np.nan, signals)
        signals += np.sqrt(np.nanmean(signals**2)) * disturbances(laboratory, recording, random)
        readings[name] = largest_volts * recording.trace_gains[:, None, :] * signals
    return readings


def write_case(laboratory: Laboratory, readings: dict[str, np.ndarray], folder: Path) -> None:
    names = [f"T{number + 1}" for number in range(laboratory.count)]
    rows = [f"{name},{x},{y}\n" for name, (x, y) in zip(names, laboratory.positions, strict=True)]
    (folder / "transducers.csv").write_text("name,x,y\n" + "".join(rows))
    for name, values in readings.items():
        data = values.astype(np.float32)
        np.savez(folder / f"{name}.npz", data=data, times=SAMPLE_TIMES, sources=names, sensors=names)
    case = CASE.format(
        width=laboratory.sides[0],
        height=laboratory.sides[1],
        speed=SPEED,
        density=DENSITY,
        edges="free" if laboratory.is_free else "fixed",
        end=SAMPLE_TIMES[-1],
        radius=TRANSDUCER_RADIUS,
        frequency=FREQUENCY,
        cycles=laboratory.cycles,
        baseline='baseline = "baseline.npz"\n' if "baseline" in readings else "",
    )
    (folder / "case.toml").write_text(case)


def write_document(path: Path, document: Document) -> None:
    # Another process may be reading, and must not find half a file.
    partial = path.with_suffix(f".{os.getpid()}.partial")
    partial.write_text(json.dumps(document, indent=1) + "\n")
    partial.replace(path)


def make(seed: int, folder: Path) -> Document:
    """Returns the truth. It is written last, so that it marks a folder as complete."""
    truth_file = folder / "truth.json"
    if truth_file.exists():
        return json.loads(truth_file.read_text())
    random = np.random.default_rng(seed)
    has_baseline = seed // 2 % 8 != 7
    laboratory = draw_laboratory(random, has_baseline=has_baseline)
    if seed % 2:
        laboratory.data.patches = draw_patches(laboratory.sides, random)
    truth = {
        "seed": seed,
        "has_baseline": has_baseline,
        "patches": [asdict(patch) for patch in laboratory.data.patches],
        "faults": add_faults(laboratory, random),
        "speeds": {name: recording.speed for name, recording in laboratory.recordings.items()},
        "noise": {name: recording.noise for name, recording in laboratory.recordings.items()},
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_case(laboratory, record(laboratory, random), folder)
    write_document(truth_file, truth)
    return truth


def vertex_areas(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each cell shares its area equally among its corners."""
    x, y = points[cells].transpose(2, 0, 1)
    areas = np.abs(np.sum(x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1), axis=1)) / 2
    shares = np.zeros(len(points))
    np.add.at(shares, cells, areas[:, None] / cells.shape[1])
    return shares


def measure(result: "Result", patches: list[Patch]) -> Document:
    found = result.speed[0] / result["medium"][0] - 1
    found -= np.median(found)
    true_error = None
    if patches:
        true = sum_of(patches, result.points)
        areas = vertex_areas(result.points, result.cells)
        true_error = float(np.sqrt((areas @ (found - true) ** 2) / (areas @ true**2)))
    return {
        "change": result.summary["change"],
        "status": 3 if result.summary["warnings"] else 0,
        "warnings": result.summary["warnings"],
        "true_error": true_error,
        "estimated_error": result.summary.get("map_error"),
        "largest_change": float(np.abs(found).max()),
    }


def outcome_of(run: Document) -> str:
    if "exception" in run:
        return "crash"
    if run["status"]:
        return "refused"
    if run["change"] == "undecided":
        return "undecided"
    if not run["patches"]:
        return "right" if run["change"] == "none" else "false alarm"
    if run["change"] == "none":
        return "miss"
    return "right" if run["change"] == "static" and run["true_error"] <= LARGEST_MAP_ERROR else "bad map"


def is_wrong(run: Document) -> bool:
    if run["outcome"] != "undecided":
        return run["outcome"] in WRONG_OUTCOMES
    if run["patches"]:
        return run["true_error"] > LARGEST_MAP_ERROR
    return run["largest_change"] > FLATNESS


def run_and_score(truth: Document, folder: Path) -> Document:
    import fxwave

    run = dict(truth)
    started = time.monotonic()
    try:
        result = fxwave.reconstruct(folder / "case.toml", folder / "out", report=False, overwrite=True)
        run |= measure(result, [Patch(**patch) for patch in truth["patches"]])
    except Exception:
        run["exception"] = traceback.format_exc()
    run["seconds"] = time.monotonic() - started
    run["outcome"] = outcome_of(run)
    run["is_wrong"] = is_wrong(run)
    write_document(folder / "outcome.json", run)
    return run


def marked(kind: str, *, is_modelled: bool) -> str:
    return kind if is_modelled else f"{kind}*"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f} %"


def describe_laboratory(truth: Document) -> str:
    state = "changed" if truth["patches"] else "unchanged"
    baseline = "baseline" if truth["has_baseline"] else "no baseline"
    faults = " ".join(marked(fault["kind"], is_modelled=fault["is_modelled"]) for fault in truth["faults"])
    return f"{truth['seed']:4} {state:9} {baseline:11} {faults:50}"


def describe_run(run: Document) -> str:
    outcome = run["outcome"]
    if outcome == "crash":
        outcome += ": " + run["exception"].splitlines()[-1]
    elif outcome == "undecided" and run["is_wrong"]:
        outcome += ", wrong"
    verdict = f"{run.get('change', '-'):9} status {run.get('status', '-')}"
    errors = f"error {percent(run.get('true_error')):>5} estimate {percent(run.get('estimated_error')):>5}"
    return f"{describe_laboratory(run)} {verdict} {errors} {run['seconds']:4.0f} s  {outcome}"


def print_totals(runs: list[Document]) -> None:
    groups = {
        "all": runs,
        "changed": [run for run in runs if run["patches"]],
        "unchanged": [run for run in runs if not run["patches"]],
        "with a baseline": [run for run in runs if run["has_baseline"]],
        "without a baseline": [run for run in runs if not run["has_baseline"]],
        "only modelled faults": [run for run in runs if all(own["is_modelled"] for own in run["faults"])],
        "unmodelled faults": [run for run in runs if not all(own["is_modelled"] for own in run["faults"])],
    }
    for fault in FAULTS:
        label = marked(fault.name, is_modelled=fault.is_modelled)
        groups[label] = [run for run in runs if any(own["kind"] == fault.name for own in run["faults"])]
    columns = ("runs", *OUTCOMES, "wrong in all")
    print(f"\n{'':22}" + "  ".join(columns))
    for label, group in groups.items():
        if not group:
            continue
        counts = Counter(run["outcome"] for run in group)
        counts["runs"] = len(group)
        counts["wrong in all"] = sum(run["is_wrong"] for run in group)
        print(f"{label:22}" + "  ".join(f"{counts[column]:{len(column)}}" for column in columns))


def stored_runs(folder: Path, seeds: list[int]) -> list[Document]:
    """Without seeds, all that the folder has."""
    runs = [json.loads(path.read_text()) for path in folder.glob("*/outcome.json")]
    return [run for run in runs if not seeds or run["seed"] in seeds]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("first", type=int, nargs="?", help="the first seed")
    parser.add_argument("last", type=int, nargs="?", help="the last seed, which is included")
    parser.add_argument("--seeds", type=int, nargs="+", default=[], help="single seeds")
    parser.add_argument("--folder", type=Path, default=Path("laboratories"), help="gets a folder a seed")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--make-only", action="store_true", help="do not run fxwave")
    mode.add_argument("--totals", action="store_true", help="only print the totals of stored outcomes")
    arguments = parser.parse_args()
    if arguments.first is not None:
        if arguments.last is None or arguments.last < arguments.first:
            parser.error("a range needs a last seed that is not below the first")
        arguments.seeds = [*range(arguments.first, arguments.last + 1), *arguments.seeds]
    if not arguments.seeds and not arguments.totals:
        parser.error("give a first and a last seed, or --seeds")
    if any(seed < 0 for seed in arguments.seeds):
        parser.error("seeds must not be negative")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    if not arguments.totals:
        for seed in arguments.seeds:
            folder = arguments.folder / str(seed)
            truth = make(seed, folder)
            if arguments.make_only:
                print(describe_laboratory(truth).rstrip(), flush=True)
            else:
                print(describe_run(run_and_score(truth, folder)), flush=True)
    if not arguments.make_only:
        print_totals(stored_runs(arguments.folder, arguments.seeds))


if __name__ == "__main__":
    main()
