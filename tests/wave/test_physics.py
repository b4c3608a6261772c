"""Closed forms and conservation laws, which owe nothing to a weak form."""

import numpy as np
import pytest
from fxwave.forms.linearised import MASS, STIFFNESS

from .grids import grid
from .lab import WORLD, box, distance, order, rig, tables

pytestmark = pytest.mark.two_ranks

NO_POTENTIAL = {"potential": 0}


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_resonance_follows_its_closed_form(dimension):
    """u = sin x (sin t − t cos t) for f = 2 sin x sin t, with free sides."""

    def error(cells):
        case = tables(
            dimension,
            count=1,
            mesh={
                "box": [[0] * dimension, [np.pi, 3 / cells, 3 / cells][:dimension]],
                "cells": [cells, 1, 1][:dimension],
            },
            time={"end": 4, "step": 2 / cells},
            boundary={"default": "free", "fixed": ["x == 0", "x == pi"]},
            sources={"positions": [[1] + [0] * (dimension - 1)]},
            sensors={"field": True},
            truth=NO_POTENTIAL,
        )
        with rig(case) as lab:
            shape, t = np.sin(lab.nodes()[:, :1]), lab.stepper.times
            force = lab.discretisation.pattern.multiply(lab.discretisation.matrices[MASS], shape)
            waves = lab.stacked(lab.march(lambda step: 2 * np.sin(t[step]) * force))
            return max(WORLD.allgather(distance(waves, np.multiply.outer(np.sin(t) - t * np.cos(t), shape))))

    errors = [error(12), error(24)]
    assert errors[1] < 0.01 and order(errors) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_energy_is_kept_once_the_source_stops(dimension):
    case = tables(
        dimension,
        count=1,
        mesh=box(dimension, (16, 4, 3)[dimension - 1]),
        time={"end": 3},
        sources={"signal": "sin(9*t)*(t<0.45)"},
        medium={"speed": 1.3, "density": 2},
        truth=NO_POTENTIAL,
    )
    with rig(case) as lab:
        u = lab.stacked(lab.operator.waves(lab.truth))[5:, :, 0]
        mass, stiffness = map(
            lab.matrix, (lab.discretisation.matrices[MASS], lab.discretisation.matrices[STIFFNESS])
        )
    velocity, middle = np.diff(u, axis=0) / 0.1, (u[1:] + u[:-1]) / 2
    energy = WORLD.allreduce((velocity @ mass * velocity + middle @ stiffness * middle).sum(axis=1))
    assert np.ptp(energy) < 1e-8 * energy[0]


def pulse(dimension, *, speed, end, **changes):
    """A plane pulse of height 1 that starts at x = 0.6 and runs to the right."""
    shape = "exp(-((x-0.6)/0.12)**2)"
    return tables(
        dimension,
        count=1,
        time={"end": end / speed, "step": 0.01 / speed},
        sources={"signal": 0},
        sensors={"field": True},
        initial={"displacement": shape, "velocity": f"{2 * speed / 0.12**2}*(x-0.6)*{shape}"},
        truth=NO_POTENTIAL,
        **changes,
    )


def peak(lab):
    """The final value of the largest size."""
    u = np.concatenate(WORLD.allgather(lab.stacked(lab.operator.waves(lab.truth))[-1, :, 0]))
    return u[np.argmax(np.abs(u))]


@pytest.mark.parametrize(
    ("dimension", "medium", "speed"),
    [
        (1, {}, 1),
        (1, {"speed": 5000, "density": 7800}, 5000),
        (2, {"stiffness": [[12, 0], [0, 1]], "density": 3}, 2),
        (3, {"stiffness": [[1, 0, 0], [0, 5, 0], [0, 0, 2]], "density": 4}, 0.5),
    ],
)
def test_an_absorbing_boundary_lets_a_pulse_leave(dimension, medium, speed, record_property):
    mesh = {"box": [[0] * dimension, [1, 0.02, 0.02][:dimension]], "cells": [64, 1, 1][:dimension]}
    boundary = {"default": "free", "absorbing": "x == 1"}
    case = pulse(dimension, speed=speed, end=0.9, mesh=mesh, medium=medium, boundary=boundary)
    case["sources"]["positions"] = [[0.5, 0, 0]]
    case["sources"]["radius"] = 0
    with rig(case) as lab:
        reflected = abs(peak(lab))
    record_property("reflected", reflected)
    assert reflected < 0.02


@pytest.mark.parametrize(("kind", "echo"), [("fixed", -1), ("free", 1)])
def test_fixed_and_free_ends_return_the_whole_pulse(kind, echo):
    with rig(pulse(1, speed=1, end=0.9, mesh=box(1, 64), boundary={"default": kind})) as lab:
        assert peak(lab) == pytest.approx(echo, abs=0.01)


def test_an_interface_transmits_by_the_ratio_of_impedances():
    medium = {"speed": {"west": 1, "east": 1.5}, "density": {"west": 1, "east": 2}}
    case = pulse(1, speed=1, end=0.42, mesh={"degree": 2}, medium=medium, boundary={"default": "absorbing"})
    shape = "exp(-((x-0.25)/0.08)**2)"
    case["initial"] = {"displacement": shape, "velocity": f"{2 / 0.08**2}*(x-0.25)*{shape}"}
    with rig(case, grid("interval", 50)) as lab:
        u, x = lab.stacked(lab.operator.waves(lab.truth))[-1, :, 0], lab.nodes()[:, 0]
    transmitted = max(WORLD.allgather(u[x > 0.5].max(initial=0)))
    assert transmitted == pytest.approx(2 * 1 / (1 + 3), abs=0.01)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("length", "duration", "density"), [(1e-6, 1e-9, 1e3), (1e6, 1e4, 1e-12)])
def test_nothing_depends_on_units(dimension, length, duration, density):
    def readings(length, duration, density):
        usual, force = tables(dimension), density / duration**2
        case = tables(
            dimension,
            mesh={"box": [[0] * dimension, [length] * dimension], "cells": (8, 3, 2)[dimension - 1]},
            time={"end": 0.9 * duration, "step": 0.1 * duration},
            medium={"speed": length / duration, "density": density, "damping": density / duration},
            boundary={"default": "free", "fixed": "x == 0", "absorbing": f"x == {length}"},
            sources={"signal": f"{force}*cos(3*t/{duration})"},
            truth={"potential": f"{force}*(3+2*x/{length}*sin(4*t/{duration}))"},
        )
        for table in ("sources", "sensors"):
            for key in {"positions", "radius", "times", "time_radius"} & usual[table].keys():
                case[table][key] = np.multiply(
                    usual[table][key], duration if "time" in key else length
                ).tolist()
        with rig(case) as lab:
            value, derivative = lab.operator.linearize(lab.truth)
            return lab.whole_data(value), force * lab.whole_vector(derivative.transpose(value))

    for scaled, plain in zip(readings(length, duration, density), readings(1, 1, 1), strict=True):
        assert distance(scaled, plain) < 1e-7


@pytest.mark.parametrize("is_unknown", [False, True], ids=["known", "unknown"])
@pytest.mark.parametrize(
    ("medium", "density", "speed"),
    [({}, 4, 1), ({}, 0.5, 1), ({"stiffness": [[1]]}, 4, 0.5)],
    ids=["heavier", "lighter", "heavier and slower"],
)
def test_a_sudden_change_of_density_splits_a_pulse(medium, density, speed, is_unknown, record_property):
    """Displacement and momentum last, so the two pulses have the heights (1 ± Z₁ / Z₂) / 2, with Z = ρ v."""
    switch = f"1 + {density - 1} * (1 + tanh((t - 0.1) / 0.002)) / 2"
    changes = {"unknown": {"density": {}}} if is_unknown else {}
    mesh = {"box": [[-1], [2]], "cells": 100, "degree": 3}
    case = pulse(1, speed=1, end=0.1 + 0.5 / speed, mesh=mesh, medium=dict(medium), **changes)
    case["time"]["step"] = 0.001
    case["truth" if is_unknown else "medium"]["density"] = switch
    with rig(case) as lab:
        u, x = lab.stacked(lab.operator.waves(lab.truth))[-1, :, 0], lab.nodes()[:, 0]
    ratio = 1 / (density * speed)
    exact = sum((1 + sign * ratio) / 2 * np.exp(-(((x - 0.7 - sign * 0.5) / 0.12) ** 2)) for sign in (1, -1))
    miss = max(WORLD.allgather(np.abs(u - exact).max()))
    record_property("miss", miss)
    assert miss < 0.01
