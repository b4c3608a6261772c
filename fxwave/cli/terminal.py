"""Progress on a terminal, or plain lines in a log. Only the first rank prints."""

import time
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from fxwave.cli.messages import printable
from fxwave.jobs import monitor
from fxwave.jobs.verdict import percent

_REDRAW = 0.1  # seconds
_LOG_SILENCE = 30.0  # seconds after which a log hears how far a sweep has come


class Terminal(monitor.Monitor):
    def __init__(self, *, speaks: bool) -> None:
        # Names from users' files must stay text, so nothing here is read as markup.
        self._console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, quiet=not speaks)
        self._live = speaks and self._console.is_terminal
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
        self._bar = Progress(*columns, console=self._console, transient=True, auto_refresh=False)
        self._task = self._bar.add_task("", total=1)
        self._stage, self._shown = "", time.monotonic()

    def stage(self, name: str) -> None:
        if name == self._stage:
            return
        self._stage = name
        if self._live:
            self._bar.start()
            self._bar.update(self._task, description=name.capitalize(), completed=0, refresh=True)
        else:
            self.say(f"{name.capitalize()} ...")

    def say(self, sentence: str, style: str | None = None) -> None:
        self._console.print(printable(sentence), style=style)
        self._shown = time.monotonic()

    def sweep(self, fraction: float) -> None:
        waited = time.monotonic() - self._shown
        if self._live and waited > _REDRAW:
            self._bar.update(self._task, completed=fraction, refresh=True)
            self._shown = time.monotonic()
        elif waited > _LOG_SILENCE:
            self.say(f"  {self._stage}: a sweep is {fraction:.0%} done")

    def step(self, progress: monitor.Progress) -> None:
        line = f"  round {progress.round}, step {progress.outer:2}: residual {percent(progress.residual):>8}"
        if progress.held_out is not None:
            line += f", held out {percent(progress.held_out):>8}"
        if progress.target is not None:
            line += f", target {percent(progress.target)}"
        self.say(line + f", {progress.inner} inner" * (progress.inner > 0))

    def conclude(self, summary: dict[str, Any]) -> None:
        self.close()
        self.say(
            f"Residual {percent(summary['residual'])} after {summary['outer_iterations']} outer steps, "
            f"{summary['sweeps']} sweeps and {summary['seconds']:.1f} s (stop: {summary['stop_reason']})",
            style="bold",
        )
        if summary.get("error_l2") is not None:
            self.say(
                f"Error against the truth: {percent(summary['error_l2'])} in L², {percent(summary['error_h2'])} in H²"
            )
        for note in summary["notes"]:
            self.say(f"Note: {note}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
