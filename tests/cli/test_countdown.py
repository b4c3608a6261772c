import numpy as np

from fxwave.cli.countdown import Countdown


def test_the_bar_slows_down_when_more_sweeps_are_needed_and_never_falls():
    countdown, shares = Countdown(), []
    for expected, made in ((10, 5), (40, 20), (2, 2)):
        countdown.expect(expected)
        for fraction in [0, 0.5, 1] * made:
            countdown.advance(fraction)
            shares.append(countdown.share)
    assert (np.diff(shares) >= 0).all()
    np.testing.assert_allclose([shares[14], shares[74]], [0.5, 0.75])
    assert shares[-1] > 0.8
