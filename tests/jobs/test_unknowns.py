"""Whole inversions for speed, density and damping."""

import itertools

import h5py
import launch
import numpy as np
import pytest

import fxwave
from fxwave import examples

pytestmark = pytest.mark.slow

NUMBERS = itertools.count()
SPOT = "bump(abs(x - 0.55) / 0.25)"


def line(metre=1.0, second=1.0, kilogram=1.0, **changes):
    """An open line, heard at seven places. The data come from a finer model."""
    tables = {
        "mesh": {"box": [[0], [metre]], "cells": 32, "degree": 2},
        "time": {"end": 2 * second, "step": 0.01 * second},
        "medium": {"speed": metre / second, "density": kilogram},
        "boundary": {"default": "absorbing"},
        "sources": {
            "positions": [[0.1 * metre], [0.9 * metre]],
            "radius": 0.05 * metre,
            "signal": f"sin(3*pi*t/{second})**3",
        },
        "sensors": {"positions": np.linspace(0.02, 0.98, 7)[:, None] * metre, "radius": 0.02 * metre},
        "data": {"noise": 0.01},
        "inversion": {"rounds": 2, "intervals": 20},
    }
    return fxwave.build_case(
        {name: tables.get(name, {}) | changes.get(name, {}) for name in tables | changes}
    )


def invert(case, **options):
    return fxwave.reconstruct(case, f"out-{next(NUMBERS)}", **{"report": False} | options)


def test_the_measured_microstrip_shows_its_four_sections():
    result = invert(fxwave.load_case(examples.case_file("microstrip")), report=True)
    assert result.summary["converged"]
    assert result.potential is None and result.density.shape == (1, len(result.points))
    sections = {(10, 40): (44, 52), (55, 65): (19.5, 29.5), (75, 85): (68, 97), (100, 130): (44, 52)}
    for ends, (lowest, highest) in sections.items():
        assert lowest < np.mean(50 / (163.78 * result.evaluate(1, np.linspace(*ends)))) < highest


@pytest.mark.parametrize("static", [True, False], ids=["static", "changing"])
@pytest.mark.parametrize(
    ("name", "truth"),
    [("potential", "15*{}"), ("speed", "1 - 0.1*{}"), ("density", "1 + 0.8*{}"), ("damping", "2*{}")],
)
def test_each_coefficient_is_found(name, truth, static, record_property):
    shape = SPOT if static else f"sin(pi*t/2)**2*{SPOT}"
    result = invert(line(unknown={name: {"static": static}}, truth={name: truth.format(shape)}))
    record_property("error", result.summary["error_l2"])
    assert result.summary["converged"] and result.unknowns == (name,)
    assert result.summary["error_l2"] < 0.13
    assert (
        result[name].shape
        == result.coverage.shape
        == (1 if static else len(result.times), len(result.points))
    )
    assert name == "potential" or result[name].min() >= 0


def test_two_unknowns_are_told_apart_in_any_units():
    def found(metre, second, kilogram):
        spots = [f"bump(abs(x/{metre} - {centre}) / 0.2)" for centre in (0.35, 0.68)]
        truth = {
            "speed": f"{metre / second}*(1 + 0.08*{spots[0]})",
            "damping": f"{2 * kilogram / second}*{spots[1]}",
        }
        unknown = {"speed": {"static": True}, "damping": {"static": True}}
        result = invert(line(metre, second, kilogram, unknown=unknown, truth=truth))
        return result.summary, np.append(result.speed * second / metre, result.damping * second / kilogram)

    (summary, plain), (_, physical) = found(1, 1, 1), found(0.3, 1e-4, 2700)
    assert max(error["l2"] for error in summary["errors"].values()) == summary["error_l2"] < 0.25
    assert physical == pytest.approx(plain, abs=1e-4)


def test_bounds_hold_for_each_unknown():
    unknown = {"speed": {"static": True, "lower": 0.91}, "damping": {"static": True, "upper": 1.7}}
    result = invert(line(unknown=unknown, truth={"speed": f"1 - 0.1*{SPOT}", "damping": f"2*{SPOT}"}))
    assert (result.speed.min(), result.damping.max(), result.damping.min()) == (0.91, 1.7, 0)


@pytest.mark.parametrize(
    ("signal", "depth"),
    [({"type": "ricker", "frequency": 5}, 0.45), ({"type": "burst", "frequency": 5, "cycles": 4}, 0.3)],
    ids=["ricker", "burst"],
)
def test_continuation_finds_a_speed_that_puts_the_traces_cycles_off(signal, depth, record_property):
    def summary(**method):
        sizes = {
            "mesh": {"cells": 20, "degree": 5},
            "time": {"end": 2.2, "step": 0.011, "undo_dispersion": True},
        }
        case = line(
            sources={"signal": signal, "radius": 0.02},
            unknown={"speed": {"static": True}},
            truth={"speed": f"1 - {depth}*bump(abs(x - 0.5) / 0.45)"},
            inversion={"rounds": 1} | method,
            **sizes,
        )
        return invert(case).summary

    protected, plain = summary(), summary(continuation=False, max_outer=6, max_inner=10)
    record_property("errors", (protected["error_l2"], plain["error_l2"]))
    assert protected["converged"] and protected["error_l2"] < 0.05
    assert any("out of phase" in note for note in protected["notes"])
    assert plain["error_l2"] > 0.5 and not plain["converged"]


def test_a_known_medium_that_changes_is_not_taken_for_an_unknown():
    medium = {"density": "1 + t/4", "potential": "5*x"}
    result = invert(
        line(medium=medium, unknown={"speed": {"static": True}}, truth={"speed": f"1 - 0.1*{SPOT}"})
    )
    assert result.summary["converged"] and result.summary["error_l2"] < 0.15


def test_the_error_is_relative_to_the_truths_distance_from_the_medium():
    case = line(
        medium={"speed": "2+x"},
        unknown={"speed": {}},
        truth={"speed": "2+x+t/10"},
        inversion={"max_outer": 0},
    )
    result = invert(case)
    assert result.summary["error_l2"] == pytest.approx(1)
    assert result.speed == pytest.approx(result["medium"] + 0 * result.truth)
    assert result.truth == pytest.approx(2 + result.points[:, 0] + result.times[:, None] / 10)


def test_large_cells_of_high_degree_leave_the_unknown_a_finer_mesh():
    def result(**method):
        truth, mesh = {"speed": f"1 - 0.1*{SPOT}"}, {"cells": 8, "degree": 3}
        return invert(line(mesh=mesh, unknown={"speed": {"static": True}}, truth=truth, inversion=method))

    own, shared, x = result(), result(subdivisions=1), np.linspace(0, 1, 500)
    assert (len(own.points), len(shared.points)) == (25, 9)
    true = 1 - 0.1 * np.exp(1 - 1 / (1 - np.minimum(((x - 0.55) / 0.25) ** 2, 1 - 1e-9)))
    assert np.linalg.norm(own.evaluate(0, x) - true) < 0.7 * np.linalg.norm(shared.evaluate(0, x) - true)


def readings(case, folder):
    return np.loadtxt(fxwave.simulate(case, folder), delimiter=",", skiprows=1, usecols=range(2, 9))


def test_an_automatic_mesh_puts_nodes_on_the_jumps_of_the_medium():
    def layered(**mesh):
        medium, times = {"density": "where(0.3025 < x < 0.5075, 3, 1)"}, np.linspace(0.1, 2, 20)
        mesh, time = {"cells": None, "degree": None} | mesh, {"step": 0.002}
        return line(
            mesh=mesh,
            time=time,
            medium=medium,
            truth={"potential": 0},
            data={"noise": None},
            sensors={"times": times},
        )

    exact = readings(layered(cells=400, degree=2), "exact")
    assert np.linalg.norm(readings(layered(), "automatic") - exact) < 2e-4 * np.linalg.norm(exact)
    assert np.linalg.norm(readings(layered(cells=64, degree=2), "equal") - exact) > 1e-2 * np.linalg.norm(
        exact
    )


def test_a_jump_inside_cells_counts_as_model_error_and_refines_an_automatic_mesh(record_property):
    """This one moves, so no node can lie on it."""

    def case(cells, **data):
        mesh, medium = {"cells": cells, "degree": 2}, {"speed": "where(x < 0.4 + t/20, 1, 1.5)"}
        return line(
            mesh=mesh,
            medium=medium,
            truth={"potential": 0},
            data={"noise": 0.002} | data,
            inversion={"max_outer": 0},
        )

    file = str(fxwave.simulate(case(2000, noise=None), "exact"))
    coarse, automatic = (invert(case(cells, file=file)).summary for cells in (24, None))
    record_property(
        "errors", [(run["residual"], run["model_error"], run["resolution"]) for run in (coarse, automatic)]
    )
    assert coarse["stop_reason"] == "model_error" and "jumps of the medium" in coarse["warnings"][0]
    assert automatic["resolution"]["cells"][0] > 100 and automatic["residual"] < 0.002


def test_simulate_writes_each_true_coefficient():
    fxwave.simulate(line(truth={"speed": "1+x", "damping": "t"}), "out")
    with h5py.File("out/truth.vtkhdf") as file:
        fields = file["VTKHDF/PointData"]
        assert {name: round(fields[name][()].max(), 6) for name in fields} == {"speed": 2, "damping": 2}


def test_check_tests_the_derivative_by_each_unknown():
    names = ("potential", "speed", "density", "damping")
    settings = [word for name in names for word in ("--set", f"unknown.{name}={{}}")]
    done = launch.fxwave(
        "check", examples.case_file("paper-hat-1d-grid"), "--derivatives", *settings, ranks=2
    )
    facts = dict(line.split(": ", 1) for line in done.stdout.splitlines() if ": " in line)
    assert done.returncode == 0, done.stderr
    for name in names:
        assert float(facts[f"Dot test of the {name}"].split()[-1]) < 1e-8
        assert float(facts[f"Taylor test of the {name}"].split()[-1]) == pytest.approx(2, abs=0.05)
