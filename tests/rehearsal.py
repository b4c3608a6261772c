"""A small plate that is simulated with a laboratory's faults on a finer model, and then inverted."""

import itertools

import numpy as np

import fxwave

SPOT = "bump(hypot(x - 0.55, y - 0.45) / 0.25)"
RING = [[0.5 + 0.36 * np.cos(angle), 0.5 + 0.33 * np.sin(angle)] for angle in 0.2 + np.arange(12) * np.pi / 6]
LABORATORY = {
    **{
        "scale": 40.0,
        "gains": 0.15,
        "offsets": 0.05,
        "leak": 0.05,
        "speed": 1.03,
        "damping": 0.2,
        "delay": 0.05,
    },
    **{"resonance": 2.7, "positions": 0.004, "speed_drift": 0.002, "gain_drift": -0.02, "spikes": 6},
}
_NUMBERS = itertools.count()


def tables(**changes):
    plate = {
        "mesh": {"box": [[0, 0], [1, 1]]},
        "time": {"end": 2.4},
        "boundary": {"default": "free"},
        "sources": {
            "positions": RING[::3],
            "radius": 0.08,
            "signal": {"type": "burst", "frequency": 2.5, "cycles": 3},
        },
        "sensors": {"positions": RING, "radius": 0.05},
        "inversion": {"rounds": 2},
    }
    return {name: plate.get(name, {}) | changes.get(name, {}) for name in plate | changes}


def simulate(faults, truth=None, seed=0, noise=0.01, **changes):
    """Returns the data file, or the list of the surveys. The baseline lies beside it."""
    finer = tables(**changes) | {
        "faults": faults,
        "data": {"noise": noise, "baseline_noise": 0.002, "seed": seed},
    }
    finer["mesh"] |= {"cells": 7, "degree": 6}
    finer["time"] |= {"step": 0.004}
    finer["sensors"] |= {"times": np.linspace(0.03, 2.4, 80).tolist()}
    return fxwave.simulate(
        fxwave.build_case(finer | ({"truth": truth} if truth else {})), f"lab-{next(_NUMBERS)}"
    )


def case_for(data, truth=None, *, baseline=True, **changes):
    files = {"surveys" if data.name.startswith("surveys") else "file": str(data)}
    files |= {"baseline": str(data.with_name("baseline.csv"))} if baseline else {}
    return fxwave.build_case(tables(data=files, **changes) | ({"truth": truth} if truth else {}))


def invert(data, truth=None, **changes):
    return fxwave.reconstruct(case_for(data, truth, **changes), f"out-{next(_NUMBERS)}", report=False)
