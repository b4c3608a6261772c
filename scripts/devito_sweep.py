"""The fastest peer: all shots in an intact box, in Devito, with explicit finite differences on one thread.

Usage: devito_sweep.py BOX CELLS ORDER STEPS, in an environment that has Devito. Prints the error against the exact
readings and the best time of a sweep, without set-up or compilation.
"""

import os
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", DEVITO_LOGGING="ERROR")

import numpy as np
from devito import ConditionalDimension, Eq, Function, Grid, Operator, TimeFunction
from intact_box import BOXES, CYCLES, DENSITY, END, FREQUENCY, SAMPLES, SPEED
from scipy.fft import idctn

box, (cells, order, steps) = BOXES[sys.argv[1]], map(int, sys.argv[2:5])
h, dt = box.sides[0] / cells, END / steps
shape = tuple(round(side / h) for side in box.sides)
# The cones at the cell centres, without the wavenumbers that the grid cannot hold.
cones = np.array([idctn(cone, norm="ortho") for cone in box.cones(shape)[0]]) / h ** (len(shape) / 2)
probes = (cones.reshape(len(cones), -1).T / cones[0].sum()).astype(np.float32)

grid = Grid(shape=shape, extent=tuple(count - 1.0 for count in shape))
u, load = TimeFunction(name="u", grid=grid, time_order=2, space_order=order), Function(name="load", grid=grid)
signal = Function(name="signal", dimensions=(grid.time_dim,), shape=(steps + 1,))
sample = ConditionalDimension(name="sample", parent=grid.time_dim, factor=steps // SAMPLES)
saved = TimeFunction(name="saved", grid=grid, save=SAMPLES + 1, time_dim=sample, space_order=0)
periods = FREQUENCY * dt * np.arange(steps + 1)
signal.data[:] = np.sin(2 * np.pi * periods) * np.sin(np.pi * periods / CYCLES) ** 2 * (periods < CYCLES)


def layer(axis: int, index: int) -> object:
    return u[(grid.stepping_dim + 1, *grid.dimensions[:axis], index, *grid.dimensions[axis + 1 :])]


update = [Eq(u.forward, 2 * u - u.backward + (SPEED * dt / h) ** 2 * u.laplace + signal * load)]
for axis, count in enumerate(shape):  # free sides, by mirroring
    pairs = [pair for i in range(order // 2) for pair in ((-1 - i, i), (count + i, count - 1 - i))]
    update += [Eq(layer(axis, outside), layer(axis, inside)) for outside, inside in pairs]
operator = Operator([*update, Eq(saved, u)], subs=grid.spacing_map)


def sweep() -> tuple[np.ndarray, float]:
    traces, seconds = [], 0.0
    for cone in cones:
        u.data_with_halo[:], load.data[:] = 0, cone
        arguments = operator.arguments(time_m=0, time_M=steps)
        start = time.perf_counter()
        operator.cfunction(*[arguments[parameter.name] for parameter in operator.parameters])
        traces.append(np.asarray(saved.data).reshape(SAMPLES + 1, -1) @ probes)
        seconds += time.perf_counter() - start
    return np.stack(traces).astype(float) * dt**2 / DENSITY, seconds


runs, exact = [sweep() for _ in range(4 if len(shape) == 2 else 1)], box.exact()
print(
    np.sqrt(np.nansum((runs[0][0] - exact) ** 2) / np.nansum(exact**2)), min(seconds for _, seconds in runs)
)
