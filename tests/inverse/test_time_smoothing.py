import numpy as np
import pytest

from fxwave.inverse.time_smoothing import TimeSmoother


def with_ghost_nodes(g, dt, alpha, beta):
    """The paper's system of N + 4 equations for v − α v'' + β v'''' = g."""
    count, a = len(g), alpha * dt**2
    system = np.zeros((count + 4, count + 4))
    for i in range(count):
        system[i, i : i + 5] = [beta, -a - 4 * beta, dt**4 + 2 * a + 6 * beta, -a - 4 * beta, beta]
    system[-4, 1:4] = system[-3, -4:-1] = [beta, -2 * beta, beta]
    system[-2, :5] = system[-1, -5:] = [beta, -2 * beta - a, 0, 2 * beta + a, -beta]
    return np.linalg.solve(system, np.pad(dt**4 * g, ((0, 4), (0, 0))))[2:-2]


def smooth(smoother, g):
    values = smoother.weights[:, None] * g
    smoother.solve(values)
    return values


@pytest.mark.parametrize(("count", "nodes"), [(201, 3), (11, 5000)])
def test_agrees_with_the_papers_ghost_node_system(count, nodes):
    times, g = np.linspace(0, 2, count), np.random.default_rng(0).standard_normal((count, nodes))
    expected = with_ghost_nodes(g, times[1], 2e-2, 2e-3)
    assert np.abs(smooth(TimeSmoother(times, 2e-2, 2e-3), g) - expected).max() < 1e-8 * np.abs(expected).max()


def test_without_beta_it_solves_the_neumann_problem_to_second_order():
    errors = []
    for count in (21, 41):
        times = np.linspace(0, 2, count)
        g = np.cos(np.pi * times)[:, None]
        errors.append(np.abs(smooth(TimeSmoother(times, 0.3, 0), g) - g / (1 + 0.3 * np.pi**2)).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("count", [2, 3, 30])
def test_without_weights_it_is_plain_l2(count):
    g = np.random.default_rng(1).standard_normal((count, 2))
    assert smooth(TimeSmoother(np.linspace(0, 1, count), 0, 0), g) == pytest.approx(g)


def test_its_layers_factor_the_inverse():
    smoother = TimeSmoother(np.linspace(0, 2, 201), 2e-2, 2e-3)
    means, root = smoother.layers()
    inverse = np.linalg.inv(smoother.gram.toarray())
    assert root.shape[1] < 50
    assert np.abs(root @ root.T - inverse).max() < 0.05 * inverse.max()
    assert means.sum(axis=0) == pytest.approx(1)
