"""Halo rows travel in place on one machine and in messages between machines, with the same sums."""

import time

import numpy as np
import pytest

from fxwave.algebra.exchange import Exchange
from fxwave.algebra.kernels import pointer
from fxwave.runtime import shared_memory

from .lab import WORLD

pytestmark = [pytest.mark.two_ranks, pytest.mark.skipif(WORLD.size == 1, reason="test_ranks.py runs these")]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("layout", ["one machine", "first rank apart", "no room on the first rank"])
def test_sums_arrive_whichever_rank_lags(layout, dtype, folder, monkeypatch):
    (machine := folder / f"machine-{WORLD.rank == 0 and layout == 'first rank apart'}").mkdir(exist_ok=True)
    monkeypatch.setattr(shared_memory, "FOLDER", machine)
    if layout == "no room on the first rank" and WORLD.rank == 0:
        monkeypatch.setattr(shared_memory, "_create", fill_up)
    attach, attached = shared_memory.attach, []
    monkeypatch.setattr(shared_memory, "attach", lambda name: attached.append(attach(name)) or attached[-1])

    # Every rank shares the rows 3 and 1 with every other.
    others = [rank for rank in range(WORLD.size) if rank != WORLD.rank]
    borders = {rank: slice(2 * place, 2 * place + 2) for place, rank in enumerate(others)}
    exchange = Exchange(WORLD, np.tile(np.int32([3, 1]), len(others)), borders, 8, np.dtype(dtype))
    for turn in range(12):
        blocks = np.random.default_rng(turn).integers(100, size=(WORLD.size, 5, 8)).astype(dtype)
        block, expected = blocks[WORLD.rank].copy(), blocks[WORLD.rank].copy()
        expected[[1, 3]] = blocks.sum(axis=0)[[1, 3]]
        exchange.start(pointer(block))
        time.sleep(0.02 * (turn // 4 == WORLD.rank))
        exchange.finish(pointer(block))
        assert np.array_equal(block, expected)

    in_place = {
        "one machine": [True] * len(others),
        "first rank apart": [0 not in (rank, WORLD.rank) for rank in others],
        "no room on the first rank": [rank != 0 for rank in others],
    }
    assert [memory is not None for memory in attached] == in_place[layout]
    WORLD.barrier()
    assert not list(machine.iterdir())


def fill_up(path, size):
    path.write_bytes(bytes(size // 2))
    raise OSError("No space left on device")
