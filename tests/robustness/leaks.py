"""Run under mpirun. Prints what each rank has lost, in bytes and communicators, to long use of the API."""

import gc
import json
import resource
import sys
from contextlib import suppress
from pathlib import Path

import fxwave

# isort: split
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
MOST_COMMUNICATORS = 5000


def case(groups):
    # Few steps and many cells: quick, and a lost vector is large.
    overrides = ["mesh.cells=400", "time.end=0.002", "time.step=0.001", "sensors.positions=[[0.3], [0.7]]"]
    return fxwave.load_case("case.toml", [*overrides, f"parallel.source_groups={groups}"])


def stock():
    """The resident bytes, and how many communicators can still be made."""
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    made = []
    with suppress(MPI.Exception):
        while len(made) < MOST_COMMUNICATORS:
            made.append(MPI.COMM_SELF.Dup())
    for comm in made:
        comm.Free()
    return resident, len(made)


def losses(work, *, warm_up, count):
    stock()
    for number in range(warm_up):
        work(number)
    gc.collect()
    resident, free = stock()
    for number in range(count):
        work(number)
    gc.collect()
    return WORLD.allgather({"bytes": stock()[0] - resident, "communicators": free - stock()[1]})


def evaluations(groups):
    with fxwave.forward_operator(case(groups)) as operator:
        potential = operator.potential("5*x")

        def evaluate(_):
            data, derivative = operator.linearize(potential)
            derivative(derivative.transpose(data))
            operator(potential)

        return losses(evaluate, warm_up=50, count=500)  # four evaluations each


def problems(groups):
    def build(number):
        with suppress(KeyError), fxwave.forward_operator(case(groups)) as operator:
            operator.linearize(operator.potential("5*x"))
            if number % 2:
                raise KeyError
        # Python collects its garbage at different times on the ranks.
        if number % 10 == 5 * WORLD.rank:
            gc.collect()

    return losses(build, warm_up=20, count=100)


if __name__ == "__main__":
    found = {work.__name__: work(int(sys.argv[1])) for work in (evaluations, problems)}
    if WORLD.rank == 0:
        print(json.dumps(found))
