"""How many sweeps an inversion is likely to take yet, for the time left."""

from collections.abc import Sequence

from fxwave.inverse.policy import StoppingPolicy
from fxwave.inverse.stopping import Round

_FIRST_ROUND, _LATER_ROUND, _ROUNDS = 40, 50, 3  # the medians of the cases in docs/validation.md
_LEAST = 15  # for a round that is still running
_AFTERWARDS = 8  # for the coverage and the model error


def expected_sweeps(rounds: Sequence[Round], stop: StoppingPolicy) -> int:
    if rounds[-1].residual is not None:
        return _AFTERWARDS
    *finished, running = [sum(2 * step.inner + 1 for step in entry.steps) for entry in rounds]
    later = finished[-1] if len(finished) > 1 else max([_LATER_ROUND, *finished])
    this = later if finished else _FIRST_ROUND
    return (
        max(this - running, _LEAST)
        + later * max(min(stop.rounds.most, _ROUNDS) - len(rounds), 0)
        + _AFTERWARDS
    )
