import re

import pytest
from tiny import RECONSTRUCT, run, summary

from fxwave.cli import terminal
from fxwave.cli.terminal import Terminal
from fxwave.jobs.monitor import Progress

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _ordinary_environment(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)


def test_a_log_gets_plain_lines_from_one_rank_in_any_encoding():
    done = run(*RECONSTRUCT, ranks=2, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert all(line.isprintable() for line in done.stdout.split("\n"))
    assert done.stdout.count("Inverting ...") == 1
    steps = re.findall(r"step +(\d+): residual +[\d.]+ %, target 4 %", done.stdout)
    assert steps == [str(step) for step in range(summary()["outer_iterations"] + 1)]


@pytest.mark.parametrize("silence", [0, 1000])
def test_a_log_hears_of_a_sweep_only_after_a_long_silence(capsys, monkeypatch, silence):
    monkeypatch.setattr(terminal, "_LOG_SILENCE", silence)
    log = Terminal(speaks=True)
    log.stage("inverting")
    log.sweep(0.25)
    assert ("25% done" in capsys.readouterr().out) == (silence == 0)


def test_each_run_of_a_study_gets_a_bar_of_its_own(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_LOG_BARS", 0)
    log = Terminal(speaks=True)
    for _ in range(2):
        log.expect(4)
        for fraction in (0, 1, 0, 1, 0, 1, 0, 1):
            log.sweep(fraction)
        log.expect(None)
    shares = re.findall(r"\] (\d+)%", capsys.readouterr().out)
    assert shares == ["25", "25", "50", "50", "75", "75", "99"] * 2


def test_a_terminal_gets_a_bar_and_its_cursor_back(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    screen = Terminal(speaks=True)
    screen.stage("inverting")
    screen.sweep(1)
    screen.sweep(0.5)
    screen.step(Progress(1, 2, 3, residual=0.04, held_out=None, target=0.02))
    screen.close()
    shown = capsys.readouterr().out
    assert re.search("residual +4 %, target 2 %", shown)
    assert re.search(r"[⠀-⣿]\S* Inverting ━{10}[^━]", shown)  # the spinner still turns
    assert shown.rfind("\x1b[?25h") > shown.rfind("\x1b[?25l") >= 0
