import numpy as np
import pytest
from case.examples import saved

from fxwave.case.schema import Burst, Ricker, Sampled
from fxwave.case.signals import sample_signals
from fxwave.errors import InputError


def sample(signal, times, names=("A",)):
    return sample_signals(signal, names=names, times=np.array(times))


def test_one_signal_for_all_or_one_each():
    assert sample("2*t", [1, 2], "AB").tolist() == [[2, 2], [4, 4]]
    assert sample(["2*t", 7.0], [1, 2], "AB").tolist() == [[2, 7], [4, 7]]
    with pytest.raises(InputError, match="1 signal for 2 sources"):
        sample(["t"], [1], "AB")


@pytest.mark.parametrize(("delay", "peak"), [(None, 1.5e-6), (0, 0)])
def test_ricker_has_its_peak_and_troughs(delay, peak):
    trough = np.sqrt(1.5) / (np.pi * 1e6)
    values = sample(Ricker(type="ricker", frequency=1e6, delay=delay, amplitude=3), [peak, peak + trough])
    np.testing.assert_allclose(values.ravel(), [3, -6 * np.exp(-1.5)])


def test_overflow_is_refused():
    with pytest.raises(InputError, match='source "B" overflows'):
        sample([1.0, Ricker(type="ricker", frequency=1e300)], [1], "AB")


def test_burst_is_a_sine_under_a_hann_window():
    burst = Burst(type="burst", frequency=10, cycles=2.5, delay=1, amplitude=2)
    values = sample(burst, [0.93, 1.075, 1.125, 1.27])
    np.testing.assert_allclose(values.ravel(), [0, np.cos(0.6 * np.pi) - 1, 2, 0])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_table_gives_a_cubic_exactly_and_zero_outside(tmp_path, unit):
    rows = "".join(f"{step * unit},{step**3}\n" for step in (5, 1, 2, 4, 3))
    signal = Sampled(type="table", file=saved(tmp_path / "s.csv", f"time,value\n{rows}"), amplitude=2)
    values = sample(signal, np.array([0.9, 2.5, 5 + 1e-14, 5.1]) * unit)
    np.testing.assert_allclose(values.ravel(), [0, 2 * 2.5**3, 250, 0])


def test_table_with_a_column_for_each_source(tmp_path):
    signal = Sampled(type="table", file=saved(tmp_path / "s.csv", "B;time;A\n2;0;1\n4;1;\n6;2;2"))
    np.testing.assert_allclose(sample(signal, [1], "AB"), [[1.5, 4]])
    with pytest.raises(InputError, match='no column is headed "C"'):
        sample(signal, [1], "ABC")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n1,2\n0,3", "line 4: the time 0 is also in line 2"),
        ("0,1", "two samples"),
        ("0,inf", "infinite"),
    ],
)
def test_table_refusals(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        sample(Sampled(type="table", file=saved(tmp_path / "s.csv", f"time,value\n{rows}")), [0])
