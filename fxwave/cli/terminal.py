"""Progress on a terminal, or plain lines in a log. Only the first rank prints."""

import sys
import time
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from fxwave.case.phrases import counted, percent
from fxwave.cli.countdown import Countdown
from fxwave.cli.messages import complain, discard, printable
from fxwave.jobs import monitor
from fxwave.results.regions import describe_region

_REDRAWS = 5  # a second
_LOG_BARS = 10.0  # seconds from one bar in a log to the next
_LOG_SILENCE = 15.0  # seconds after which a log hears how far a sweep has come


class Terminal(monitor.Monitor):
    def __init__(self, *, speaks: bool) -> None:
        # Names from users' files must stay text, so nothing here is read as markup.
        self._console = _Console(markup=False, highlight=False, emoji=False, quiet=not speaks)
        self._speaks = speaks
        self._live = speaks and self._console.is_interactive
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TimeElapsedColumn(),
            TextColumn("{task.fields[left]}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=_REDRAWS,
        )
        self._task = self._bar.add_task("", total=1, left="")
        self._countdown = Countdown()
        self._stage, self._sweeps = "", 0
        self.has_warned = False
        self._spoken = self._drawn = time.monotonic()

    def stage(self, name: str) -> None:
        if name == self._stage:
            return
        self._stage, self._sweeps = name, 0
        if self._live:
            self._bar.update(self._task, description=self._title, completed=0)
            self._bar.start()
        else:
            self.say(f"{self._title} ...")

    def say(self, sentence: str, style: str | None = None) -> None:
        try:
            # On a screen prose breaks between words. Indented lines are tables, or commands to copy.
            keep_whole = not self._live or sentence.startswith(" ")
            self._console.print(printable(sentence), style=style, soft_wrap=keep_whole)
        except OSError:  # a log on a full disk
            self._console.on_broken_pipe()
        self._spoken = time.monotonic()

    def expect(self, sweeps: float | None, products: float = 0) -> None:
        if sweeps is None:
            self._countdown = Countdown()
        else:
            self._countdown.expect(sweeps, products)

    def sweep(self, fraction: float) -> None:
        self._countdown.sweep(fraction)
        self._sweeps += fraction == 0
        self._draw(fraction)
        if not self._live and time.monotonic() - self._spoken > _LOG_SILENCE:
            self.say(f"  {self._stage}: sweep {max(self._sweeps, 1)} is {fraction:.0%} done")

    def product(self) -> None:
        self._countdown.product()
        self._draw(0)

    def step(self, progress: monitor.Progress) -> None:
        parts = [f"residual {percent(progress.residual):>7}"]
        if progress.held_out is not None:
            parts.append(f"held out {percent(progress.held_out):>7}")
        if progress.target is not None:
            parts.append(f"target {percent(progress.target)}")
        if progress.inner:
            parts.append(counted(progress.inner, "inner iteration"))
        self.say(f"  round {progress.round}, step {progress.outer:2}: {', '.join(parts)}")

    def warn(self, *messages: str) -> None:
        self.has_warned |= bool(messages)
        for message in messages if self._speaks else ():
            complain(f"warning: {message}")

    def conclude(self, summary: dict[str, Any]) -> None:
        self.close()
        self.say(
            f"Residual {percent(summary['residual'])} after {counted(summary['outer_iterations'], 'outer step')}, "
            f"{summary['sweeps']} sweeps and {summary['seconds']:.1f} s (stop: {summary['stop_reason']})",
            style="bold",
        )
        if summary["noise"] is not None or summary["change"] != "undecided":
            self.say(f"Change: {summary['change']}", style="bold")
        if summary.get("map_error") is not None:
            self.say(f"Estimated error of the map: {percent(summary['map_error'])} of the change")
        for region in summary.get("regions", ()):
            self.say(f"Region: {describe_region(region)}")
        for region in summary.get("strongest", ()):
            self.say(f"Strongest: {describe_region(region)}")
        for name, error in summary.get("errors", {}).items():
            label = f" of the {name}" * (summary["unknowns"] != ["potential"])
            self.say(
                f"Error{label} against the truth: {percent(error['l2'])} in L², {percent(error['h2'])} in H²"
            )
        for note in summary["notes"]:
            self.say(f"Note: {note}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _draw(self, fraction: float) -> None:
        """Without a countdown, the bar shows this `fraction` of the running sweep."""
        countdown = self._countdown
        if self._live:
            done = fraction if countdown.share is None else countdown.share
            done = min(done, 0.999)  # at 1, Rich stops its clock
            self._bar.update(self._task, completed=done, left=countdown.time_left())
        elif countdown.time_left() and time.monotonic() - self._drawn > _LOG_BARS:
            # A launcher's pipe is no screen, so the bar gets a line of its own.
            self._drawn = time.monotonic()
            self.say(f"  {countdown.bar()} {countdown.time_left()}")

    @property
    def _title(self) -> str:
        return self._stage[:1].upper() + self._stage[1:]


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would leave, but a run is worth more than its log."""
        self.quiet = True
        discard(sys.stdout.fileno())
