"""Runs fxwave and its peers in turn, and prints their ratios. Use an idle machine.

    .venv/bin/python scripts/benchmark.py [PART ...]

The parts are sweeps, process, defaults, panel, static, forecast, area, solid, ranks, exchange, earlier, degrees,
scaling and large. Without any it runs the first three, which take about ten minutes. panel, static and solid need
Devito: name a Python that has it in DEVITO_PYTHON. earlier needs a clone at another commit, with its .venv, in
EARLIER. EXAMPLES lists those for forecast, if not all. TURNS sets how often each side runs.
A ratio is of each side's best time, since noise only ever adds; the ratios of the single turns
follow in brackets.
"""

import compileall
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from intact_box import BOXES

import fxwave
from fxwave import examples

SCRIPTS = Path(__file__).parent
MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
CUBE = "paper-hat-3d-grid"
CUBE_FILE = examples.case_file(CUBE)
MIB = 2**20
TURNS = int(os.environ.get("TURNS", 5))
PANEL, SPECTRAL_CUBE = examples.case_file("panel"), SCRIPTS / "cube" / "case.toml"
# The fastest settings found that stay within about 1 % of the exact readings. Devito's are cells, order and steps.
DEVITO = {"panel": (64, 12, 2750), "solid": (50, 12, 2750)}
BEST_ON_THE_PANEL = {"mesh": {"cells": [13, 10], "degree": 6}, "inversion": {"check_model": False}}


def python(
    *arguments: object, ranks: int = 1, statuses: tuple[int, ...] = (0,), program: object = sys.executable
) -> str:
    command = [MPIRUN, "-n", ranks] * (ranks > 1) + [program, *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=3600, check=False)
    if done.returncode not in statuses:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def devito(box: str) -> dict[str, float]:
    printed = python(
        SCRIPTS / "devito_sweep.py",
        box,
        *DEVITO[box],
        program=os.environ.get("DEVITO_PYTHON", sys.executable),
    )
    return dict(zip(("error", "seconds"), map(float, printed.split()), strict=True))


def textbook_sweep(dimension: int, cells: int) -> float:
    return float(python(SCRIPTS / "textbook_sweep.py", dimension, cells).split()[-1])


def measure(kind: str, example: str, *overrides: str, ranks: int = 1) -> dict[str, Any]:
    return json.loads(python(SCRIPTS / "measure.py", kind, example, *overrides, ranks=ranks))


def command(
    name: str, *overrides: str, case: Path = CUBE_FILE, options: tuple[object, ...] = (), **where: Any
) -> str:
    settings = [word for override in overrides for word in ("--set", override)]
    return python("-P", "-m", "fxwave", name, case, *settings, *options, statuses=(0, 3), **where)


def whole_process(*overrides: str, case: Path = CUBE_FILE, **where: Any) -> tuple[float, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command("reconstruct", *overrides, case=case, options=("-o", folder, "--no-report"), **where)
        return time.perf_counter() - start, json.loads(Path(folder, "summary.json").read_text())


def outcome(summary: dict[str, Any]) -> str:
    error = f"error {summary['error_l2']:.1%}, " if summary.get("error_l2") else ""
    return (
        f"{summary['sweeps']} sweeps, {summary['inner_iterations']} inner iterations, "
        f"{error}{summary['peak_memory'] / MIB:.0f} MiB, "
        f"stop: {summary['stop_reason']}"
    )


def predicted_memory(*overrides: str) -> float:
    size, unit = re.findall(r"Peak memory: about ([\d.,]+) (\w)iB", command("check", *overrides))[0]
    return float(size.replace(",", "")) * {"M": MIB, "G": 1024 * MIB}[unit]


def ratio(above: list[float], below: list[float]) -> str:
    turns = np.divide(above, below)
    return f"{min(above) / min(below):.3g} [median {np.median(turns):.3g}, {turns.min():.3g} to {turns.max():.3g}]"


def sweeps() -> None:
    """A sweep on the paper's meshes."""
    for dimension, cells in ((2, 32), (3, 16)):
        example = f"paper-hat-{dimension}d-grid"
        turns = [(textbook_sweep(dimension, cells), measure("sweeps", example)) for _ in range(TURNS)]
        textbook = [seconds for seconds, _ in turns]
        ours = {kind: [turn[kind] for _, turn in turns] for kind in turns[0][1]}
        print(f"{dimension}D: textbook {min(textbook):.2f} s, fxwave {min(ours['forward']):.3f} s")
        for kind in ("forward", "forward without forming"):
            print(f"  {kind}: {ratio(textbook, ours[kind])} times as fast")
        for kind in ("linearised", "adjoint"):
            print(f"  {kind}: {ratio(ours[kind], ours['forward'])} forward sweeps")


def degrees() -> None:
    """A sweep at higher degrees, with the same number of unknowns."""
    for dimension, nodes in ((2, 48), (3, 18)):
        times = [
            measure("sweeps", f"paper-hat-{dimension}d-grid", f"mesh.degree={p}", f"mesh.cells={nodes // p}")[
                "forward"
            ]
            for p in (1, 2, 3)
        ]
        print(
            f"{dimension}D: degree 2 takes {times[1] / times[0]:.1f} and degree 3 {times[2] / times[0]:.1f} times degree 1"
        )


def process() -> None:
    """The whole process for the paper's 3D hat from the sensor grid."""
    split = measure("run", CUBE)["split"]  # this also warms the compile caches
    turns = [(textbook_sweep(3, 16), *whole_process()) for _ in range(TURNS)]
    textbook, took, (summary, *_) = map(list, zip(*turns, strict=True))
    print(
        f"{min(took):.1f} s, or {ratio(took, textbook)} textbook sweeps, for {summary['sweeps']} sweeps of the "
        f"inversion; {summary['peak_memory'] / MIB:.0f} MiB, predicted {predicted_memory() / MIB:.0f}"
    )
    print(", ".join(f"{name} {seconds / sum(split.values()):.0%}" for name, seconds in split.items()))


def defaults() -> None:
    """The whole process with the default method and resolution."""
    for name, case, textbook in (
        ("plate", examples.case_file("plate"), (2, 32)),
        ("cube", SPECTRAL_CUBE, (3, 16)),
    ):
        turns = [(textbook_sweep(*textbook), *whole_process(case=case)) for _ in range(TURNS)]
        sweep, took, (summary, *_) = map(list, zip(*turns, strict=True))
        print(
            f"{name}: {min(took):.1f} s, or {ratio(took, sweep)} textbook sweeps; {outcome(summary)}",
            flush=True,
        )


def beside_devito(box: str, variants: dict[str, dict[str, Any]]) -> None:
    """Prints a sweep of an intact box with each of these changes to its case."""
    with tempfile.TemporaryDirectory() as folder:
        usual = BOXES[box].tables(Path(folder))
        cases = [
            usual | {key: usual.get(key, {}) | table for key, table in changes.items()}
            for changes in variants.values()
        ]
        turns = [
            (devito(box), *(measure("intact", json.dumps(case)) for case in cases)) for _ in range(TURNS)
        ]
    theirs = [turn[0]["seconds"] for turn in turns]
    for name, runs in zip(["Devito", *variants], zip(*turns, strict=True), strict=True):
        times = [run["seconds"] for run in runs]
        print(
            f"{name}: {min(times):.3g} s, error {runs[0]['error']:.2%}, {ratio(times, theirs)} Devito sweeps",
            flush=True,
        )


def panel() -> None:
    """A sweep of the aluminium panel."""
    beside_devito("panel", {"best settings": BEST_ON_THE_PANEL, "automatic": {}})


def static() -> None:
    """Whole processes for static specimens: the panel from clean data and from an oscilloscope, and its ten surveys."""
    for name in ("panel", "oscilloscope-panel", "corroding-panel"):
        turns = [
            (devito("panel")["seconds"], *whole_process(case=examples.case_file(name))) for _ in range(TURNS)
        ]
        theirs, took, (summary, *_) = map(list, zip(*turns, strict=True))
        print(
            f"{name}: {min(took):.1f} s, or {ratio(took, theirs)} Devito sweeps; {outcome(summary)}",
            flush=True,
        )


def forecast() -> None:
    """The time that `check` forecasts for each example, over the time that it takes."""
    for name in os.environ.get("EXAMPLES", "").split() or examples.catalogue():
        case = examples.case_file(name)
        took, summary = whole_process(case=case)  # first, which warms the compile caches
        amount, unit = re.findall(r"may take ([\d.]+) (s|min|h)", command("check", case=case))[0]
        expected = float(amount) * {"s": 1, "min": 60, "h": 3600}[unit]
        print(
            f"{name}: {expected:.0f} s for {took:.1f} s, ratio {expected / took:.2f}; {outcome(summary)}",
            flush=True,
        )


def solid() -> None:
    """A sweep of an aluminium cube of ten wavelengths a side."""
    beside_devito("solid", {"automatic": {"inversion": {"check_model": False}}})


def area() -> None:
    """A sweep of the panel with ten times its area."""
    with tempfile.TemporaryDirectory() as large, tempfile.TemporaryDirectory() as small:
        cases = [
            BOXES[box].tables(Path(folder)) for box, folder in (("large panel", large), ("panel", small))
        ]
        turns = [[measure("intact", json.dumps(case)) for case in cases] for _ in range(TURNS)]
    times, memories, errors = (
        [[run[key] for run in side] for side in zip(*turns, strict=True)]
        for key in ("seconds", "memory", "error")
    )
    print(
        f"{ratio(*times)} times the time, {max(memories[0]) / max(memories[1]):.1f} times the memory, "
        f"error {errors[0][0]:.2%}"
    )


def ranks() -> None:
    """The whole process for the panel, on two ranks and on one."""

    def side_by_side() -> float:
        """What two cores give without any communication: half the time of two separate runs at once."""
        with ThreadPoolExecutor() as pool:
            return max(took for took, _ in pool.map(lambda _: whole_process(case=PANEL), range(2))) / 2

    turns = [
        (*(whole_process(case=PANEL, ranks=count)[0] for count in (1, 2)), side_by_side())
        for _ in range(TURNS)
    ]
    one, two, apart = np.transpose(turns).tolist()
    print(f"one rank {min(one):.1f} s, two ranks {min(two):.1f} s: {ratio(one, two)} times as fast")
    print(f"two separate runs at once: {ratio(one, apart)} times the throughput of one")


def exchange() -> None:
    """A sweep on two ranks that share the mesh, with the halo in messages and in shared memory."""
    for name, case in (("panel", PANEL), ("cube", SPECTRAL_CUBE)):
        times = measure("exchange", str(case), "inversion.check_model=false", ranks=2)
        print(f"{name}: messages take {times['in messages'] / times['in place']:.2f} times as long")


def earlier() -> None:
    """This checkout against an earlier one: sweeps on the paper's meshes, and the whole of the plate with a hole."""
    clone = Path(os.environ["EARLIER"]).resolve()
    sides = {sys.executable: SCRIPTS / "measure.py", clone / ".venv/bin/python": clone / "scripts/measure.py"}
    for example in ("paper-hat-2d-grid", CUBE):
        turns = [
            [json.loads(python(script, "sweeps", example, program=own)) for own, script in sides.items()]
            for _ in range(TURNS)
        ]
        for kind in ("forward", "linearised", "adjoint"):
            now, before = ([run[kind] for run in side] for side in zip(*turns, strict=True))
            print(f"{example}, {kind}: {ratio(before, now)} times as fast", flush=True)

    case = examples.case_file("plate-with-hole")
    runs = [[whole_process(case=case, program=own) for own in sides] for _ in range(TURNS)]
    now, before = ([took for took, _ in side] for side in zip(*runs, strict=True))
    print(
        f"plate-with-hole: {min(now):.0f} s against {min(before):.0f} s, {ratio(before, now)} times as fast"
    )
    print(" against ".join(outcome(summary) for _, summary in runs[0]))


def scaling() -> None:
    """Ten times each size of the 3D case: a forward, a linearised and an adjoint sweep together."""
    random = np.random.default_rng(0)
    variants = {
        "nodes": "mesh.cells=33",  # 9.7 times the unknowns
        "steps": "time.step=0.001",
        "sources": f"sources.positions={random.uniform(0.2, 0.8, (80, 3)).tolist()}",
        "sensors": f"sensors.positions={random.uniform(0.1, 0.9, (1250, 3)).round(4).tolist()}",
    }

    def three_sweeps(*overrides: str) -> tuple[float, float]:
        result = measure("sweeps", CUBE, *overrides)
        return result["forward"] + result["linearised"] + result["adjoint"], result["memory"]

    for name, override in variants.items():
        turns = np.array([(three_sweeps(override), three_sweeps()) for _ in range(TURNS)])
        times, memories = turns.T.tolist()
        print(
            f"{name}: {ratio(*times)} times the time, {max(memories[0]) / max(memories[1]):.1f} times the memory"
        )


def large() -> None:
    """One outer step of at most two inner ones on 64 cells a side with 400 steps, within 4 GiB."""
    for preset in ("paper", "auto"):
        case = ("mesh.cells=64", "time.step=0.005", "parallel.memory=4 GiB", f"inversion.preset={preset}")
        took, summary = whole_process(*case, "inversion.max_outer=1", "inversion.max_inner=2")
        print(
            f"{preset}: {summary['outer_iterations']} outer step in {took:.0f} s and "
            f"{summary['peak_memory'] / MIB:.0f} MiB, predicted {predicted_memory(*case) / MIB:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            sweeps,
            process,
            defaults,
            panel,
            static,
            forecast,
            area,
            solid,
            ranks,
            exchange,
            earlier,
            degrees,
            scaling,
            large,
        )
    }
    wanted = sys.argv[1:] or list(parts)[:3]
    if not set(wanted) <= set(parts):
        sys.exit(__doc__)
    compileall.compile_dir(Path(fxwave.__file__).parent, quiet=1)  # as an install does
    for name in wanted:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()
