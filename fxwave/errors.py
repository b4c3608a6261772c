"""The failures that fxwave explains to its user in one message, without a traceback."""


class FxwaveError(Exception):
    """A failure whose message says all that the user needs."""

    status = 1


class InputError(FxwaveError):
    """Bad input. The message names the file, the place and the cause."""

    status = 2


class SolverError(FxwaveError):
    """A time step did not converge, or the wave overflowed."""


class OutputError(FxwaveError):
    """A file could not be written. What was there before is still there."""
