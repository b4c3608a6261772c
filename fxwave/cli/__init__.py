"""The `fxwave` command. Heavy libraries are imported by the commands that use them."""

import sys

from fxwave.cli.commands import app
from fxwave.cli.messages import complain
from fxwave.errors import FxwaveError


def main() -> None:
    try:
        app(prog_name="fxwave")
    except FxwaveError as error:  # before MPI has started
        complain(f"error: {error}")
        sys.exit(error.status)
