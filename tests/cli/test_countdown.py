import pytest

from fxwave.cli.countdown import Countdown


class Run:
    """A sweep takes 10 s, and a product 1 s."""

    def __init__(self):
        self.now = 0.0
        self.countdown = Countdown(lambda: self.now)

    def make(self, sweeps, products=0):
        for _ in range(sweeps):
            self.countdown.sweep(0)
            self.now += 10
            self.countdown.sweep(1)
        for _ in range(products):
            self.countdown.product()
            self.now += 1


def test_the_time_left_weighs_sweeps_and_products_by_their_own_pace():
    run = Run()
    run.countdown.expect(6, 140)
    run.make(4, 100)
    assert run.countdown.time_left() == "about 60 s left"
    assert run.countdown.share == pytest.approx(0.7, abs=0.01)


def test_the_bar_falls_back_when_more_work_is_announced():
    run = Run()
    run.countdown.expect(10)
    run.make(8)
    assert run.countdown.share == pytest.approx(0.8)
    run.countdown.expect(24)
    assert run.countdown.share == pytest.approx(0.25)
    assert run.countdown.time_left() == "about 4 min left"


def test_a_run_that_outruns_its_forecast_is_not_called_nearly_done():
    run = Run()
    run.countdown.expect(10)
    run.make(70)
    assert run.countdown.share == pytest.approx(0.7)
    assert run.countdown.time_left() == "about 5 min left"
