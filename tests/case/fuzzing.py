"""Feeds damaged input to the parsers. For a longer run, from tests/: python -m case.fuzzing ROUNDS SEED"""

import random
import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from case.examples import CASE, WIDE, read, saved

from fxwave.case.formulas.formula import Formula
from fxwave.case.load import build_case, dump_case, load_case
from fxwave.case.schema import Sampled
from fxwave.case.signals import sample_signals
from fxwave.case.tables.points import read_points
from fxwave.errors import InputError

PIECES = [
    *"\0\t\r\n \"'#,;|.-+*/()[]{}<>=\\_~%éx\ufeff\u2028٣²",
    *["**", "[]", "{}", "[[]]", '""', "true", "nan", "inf", "0", "-1", "1e308", "1e-320", "9" * 400, "1,234"],
    *[
        "time",
        "source",
        "sensor",
        "value",
        "name",
        "file",
        "type",
        "where(",
        "hypot(",
        "1979-05-27",
        "\\u0000",
    ],
]
LONGER_CASE = CASE.replace(
    '"sin(8*pi*t)"', '[{type = "ricker", frequency = 2}, {type = "table", file = "input"}]'
) + (
    '[medium]\nstiffness = [[2, 1], [1, 2]]\ndensity = {a = "1+x"}\n[parallel]\nmemory = "4 GiB"\n'
    '[data]\nfile = "input"\nseed = 1\n[boundary]\nfree = ["a"]\n'
)


def try_formula(path):
    values = Formula(path.read_bytes().decode(errors="replace"))(t=0.5, points=np.eye(3))
    assert np.isfinite(values).all()


def try_case(path):
    case = load_case(path)
    assert build_case(dump_case(case)) == case


def try_readings(path):
    assert np.isfinite(read(path).value).all()


def try_points(path):
    assert np.isfinite(read_points(path, dimension=2, role="sensor").coordinates).all()


def try_signal(path):
    assert np.isfinite(sample_signals(Sampled(type="table", file=path), names="A", times=np.ones(1))).all()


TARGETS = {
    "formula": (try_formula, ["where(0 < x <= 1, 2**-t, max(y, 1e-3, z)) / hypot(1, bump(x))"]),
    "case": (try_case, [CASE, LONGER_CASE]),
    "readings": (
        try_readings,
        [WIDE, 'Run 1\nsource;sensor;time (s);value\nA;S1;0,5;1.234,5\n"A";S2;1;NA\n'],
    ),
    "points": (try_points, ["name,x,y,z\na,0.5,1,0\nb,2,3e-1,0\n", "x y\n1 2\n"]),
    "signal": (try_signal, ["time,value\n0,1\n0.5,2\n1.5,-1\n2,0\n"]),
}


def damaged(text, generator):
    parts = re.findall(r"[\w.]+|\W", text)
    for _ in range(generator.choice([1, 1, 2, 5])):
        start = generator.randrange(len(parts) + 1)
        piece = generator.choice(generator.choice([PIECES, [*parts, ""]]))
        parts[start : start + generator.choice([0, 1, 1, 1, 4])] = [piece]
    raw = "".join(parts).encode(generator.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return raw[: generator.randrange(len(raw) + 1)] if generator.random() < 0.05 else raw


def fuzz(target, rounds, seed, folder):
    """Counts the inputs that were read and refused. Any other outcome, even a warning, raises."""
    attempt, texts = TARGETS[target]
    generator, outcomes = random.Random(seed), Counter()
    for _ in range(rounds):
        raw = damaged(generator.choice(texts), generator)
        try:
            with warnings.catch_warnings(action="error"):
                attempt(saved(folder / "input", raw))
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"input: {raw!r}")
            raise
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in TARGETS:
            print(name, dict(fuzz(name, int(sys.argv[1]), int(sys.argv[2]), Path(scratch))), flush=True)
