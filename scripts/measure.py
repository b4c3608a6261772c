"""One measurement for benchmark.py, in a process of its own. Prints it as JSON.

Usage: measure.py sweeps|run|intact|exchange CASE [table.key=value ...]
CASE is an example, a case file, or the tables of a case as JSON.
"""

import time

STARTED = time.perf_counter()

import collections
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import fxwave
from fxwave import examples
from fxwave.algebra import exchange, solver
from fxwave.inverse import mass_inverse, time_smoothing
from fxwave.jobs import reconstruct
from fxwave.jobs.preparing import resolving
from fxwave.jobs.writing import saving
from fxwave.runtime import shared_memory
from fxwave.runtime.memory import peak_memory
from fxwave.wave import experiment
from fxwave.wave.stepping import march, matrices

from mpi4py import MPI  # isort: skip  (fxwave starts it)

REPEATS = 3
seconds: dict[str, float] = collections.defaultdict(float)
running = ["other"]


def charge(owner: Any, name: str, account: str) -> None:
    """Book the time in a function to an account. Solves for smoothing stay with smoothing."""
    function = getattr(owner, name)

    def timed(*args: Any, **kwargs: Any) -> Any:
        running.append("smoothing" if running[-1] == "smoothing" else account)
        start = time.perf_counter()
        try:
            return function(*args, **kwargs)
        finally:
            took = time.perf_counter() - start
            seconds[running.pop()] += took
            seconds[running[-1]] -= took

    setattr(owner, name, timed)


def sweeps(case: fxwave.Case) -> dict[str, float]:
    """The least time of each kind of sweep."""
    charge(matrices.StepMatrices, "_form", "forming")
    best: dict[str, float] = collections.defaultdict(lambda: float("inf"))

    def timed(name: str, function: Any, argument: Any) -> Any:
        seconds.clear()
        start = time.perf_counter()
        value = function(argument)
        took = time.perf_counter() - start
        best[name] = min(best[name], took)
        best[f"{name} without forming"] = min(best[f"{name} without forming"], took - seconds["forming"])
        return value

    with fxwave.forward_operator(case) as phi:
        potential = phi.potential(case.truth.potential)
        for _ in range(REPEATS):
            timed("forward", phi, potential)
            data, jacobian = phi.linearize(potential)
            timed("linearised", jacobian, potential)
            timed("adjoint", jacobian.transpose, data)
    return dict(best)


def run(case: fxwave.Case) -> dict[str, Any]:
    """A whole reconstruction without the report, and where its time goes."""
    for account, functions in {
        "set-up": [(resolving, "build"), (experiment.Experiment, "operator")],
        "forming matrices": [(matrices.StepMatrices, "_form")],
        "products": [(march.March, "advance")],
        "solves": [(solver.BlockSolver, "solve")],
        "halo exchange": [(exchange.Exchange, "start"), (exchange.Exchange, "finish")],
        "gradient": [(matrices.Gradient, "add")],
        "smoothing": [(mass_inverse.MassInverse, "solve"), (time_smoothing.TimeSmoother, "solve")],
        "output": [
            (saving.Checkpoint, "save"),
            (reconstruct, "save_result"),
            (reconstruct, "write_paraview"),
        ],
    }.items():
        for owner, name in functions:
            charge(owner, name, account)
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        summary = fxwave.reconstruct(case, MPI.COMM_WORLD.bcast(folder), report=False).summary
        MPI.COMM_WORLD.barrier()
    seconds["other"] += time.perf_counter() - start
    return {"split": {"start-up": start - STARTED, **seconds}, "summary": summary}


def intact(case: fxwave.Case) -> dict[str, Any]:
    """The least time and the error of a sweep with a potential that changes, but is too weak to matter."""
    with fxwave.forward_operator(case) as phi:
        potential, times = phi.potential("1e3 * (1 + x + 1e3*t)"), []
        while sum(times) < 2 or not times:
            start = time.perf_counter()
            miss = phi(potential) - phi.data
            times.append(time.perf_counter() - start)
        return {"seconds": min(times), "error": miss.norm() / phi.data.norm()}


def exchanges(case: fxwave.Case) -> dict[str, float]:
    """The least time of a sweep with the halo in shared memory, and in messages."""
    best = {"in place": float("inf"), "in messages": float("inf")}
    folders = dict(zip(best, (shared_memory.FOLDER, Path("/nonexistent")), strict=True))
    with fxwave.forward_operator(case) as phi:
        for way in [*best] * 2 * REPEATS:
            shared_memory.FOLDER = folders[way]
            phi._operator.stepper.discretisation.halo._exchanges.clear()
            start = time.perf_counter()
            phi(phi.coefficients())
            best[way] = min(best[way], time.perf_counter() - start)
    return best


def load(name: str, overrides: list[str]) -> fxwave.Case:
    if name.startswith("{"):
        return fxwave.build_case(json.loads(name))
    return fxwave.load_case(name if name.endswith(".toml") else examples.case_file(name), overrides)


if __name__ == "__main__":
    kind, name, *overrides = sys.argv[1:]
    result = {"sweeps": sweeps, "run": run, "intact": intact, "exchange": exchanges}[kind](
        load(name, overrides)
    )
    result["memory"] = peak_memory(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
