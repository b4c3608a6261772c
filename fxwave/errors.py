"""The failures that fxwave explains to its user in one message, without a traceback."""

import signal


class FxwaveError(Exception):
    """A failure whose message says all that the user needs."""

    status = 1


class InputError(FxwaveError):
    """Bad input. The message names the file, the place and the cause."""

    status = 2


class WaveOverflowError(InputError):
    """The coefficients allow no wave, or one that outgrows the floating-point numbers."""


class FormError(FxwaveError):
    """The UFL forms say something that the compiled march cannot honour."""

    def __str__(self) -> str:
        return f"the form in forms/wave.py cannot be marched: {self.args[0]}"


class SolverError(FxwaveError):
    """A linear solver did not converge."""


class OutputError(FxwaveError):
    """A file could not be written. What was there before is still there."""


class InterruptError(FxwaveError):
    """A signal asked the run to stop."""

    def __init__(self, signal_number: int, advice: str = "") -> None:
        super().__init__(signal_number, advice)  # from which pickle rebuilds it on other ranks
        self.signal_number, self.status, self._advice = signal_number, 128 + signal_number, advice

    def __str__(self) -> str:
        return f"stopped by {signal.Signals(self.signal_number).name}. {self._advice}".rstrip()
