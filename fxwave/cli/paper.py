"""The command `fxwave paper`."""

from pathlib import Path
from typing import Annotated

import typer

from fxwave.paper.plan import DIMENSIONS, StudyPart


def paper(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder of the study.")
    ] = Path("fxwave-paper"),
    parts: Annotated[
        list[StudyPart] | None,
        typer.Option(
            "--part", metavar="PART", help=f"Compute only this part: {', '.join(StudyPart)}. May be repeated."
        ),
    ] = None,
    dimensions: Annotated[
        list[int] | None,
        typer.Option(
            "--dimension",
            metavar="N",
            min=min(DIMENSIONS),
            max=max(DIMENSIONS),
            help="Compute only the cases in so many space dimensions. May be repeated.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Repeat the chosen runs, even those that are finished.")
    ] = False,
) -> None:
    """Repeat the paper's experiments, and compare with its values.

    The study goes on where it stopped in the same folder. Its tables show every finished run there.
    """
    from fxwave.cli.session import end_if_untrusted, session

    # isort: split
    from mpi4py import MPI

    from fxwave.paper.comparison import comparisons
    from fxwave.paper.study import study

    with session(f"Run the same command{' without --overwrite' * overwrite} to go on.") as terminal:
        outcomes = study(
            output,
            MPI.COMM_WORLD,
            terminal,
            parts=parts or (),
            dimensions=dimensions or (),
            overwrite=overwrite,
        )
        terminal.close()
        for table in comparisons(outcomes).values():
            if table.rows:
                terminal.say(table.as_markdown() + "\n")
        terminal.say(f"All data are simulated on the mesh that inverts them. The results are in {output}.")
        end_if_untrusted(
            [f"{run.name}: {warning}" for run, outcome in outcomes.items() for warning in outcome.warnings]
        )
