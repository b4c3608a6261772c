"""The `fxwave` command. Heavy libraries are imported by the commands that use them."""

import gc
import sys
import time

from fxwave.cli.messages import GRACE, complain, prepare_streams
from fxwave.errors import FxwaveError
from fxwave.runtime.interrupts import hold_signals
from fxwave.runtime.launcher import is_first_copy


def main() -> None:
    gc.disable()  # until a session starts: searching the libraries for garbage is a seventh of start-up
    hold_signals()
    prepare_streams(speaks=is_first_copy())
    from fxwave.cli.commands import app

    try:
        app(prog_name="fxwave")
    except FxwaveError as error:  # the processes have no MPI in common, and each finds this on its own
        if is_first_copy():
            complain(f"error: {error}")
        else:
            time.sleep(GRACE)
        sys.exit(error.status)
