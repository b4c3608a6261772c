"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer

from fxwave.cli.paper import paper
from fxwave.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="TABLE.KEY=VALUE", help="Override a key of the case. An empty value removes it."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in the folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on from the folder's checkpoint, if any, also with new surveys.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fxwave {__version__}")
        raise typer.Exit


@app.callback()
def fxwave(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Reconstruct coefficients of (ρ u')' + ν u' - div(ρ v² ∇u) + c u = f from measurements of the wave.

    Each command runs alone or under mpirun. Exit status: 0 done, 1 failure, 2 bad input, 3 a result that must not be
    trusted.
    """


@app.command()
def reconstruct(
    case: CaseFile,
    output: Output,
    overrides: Overrides = None,
    no_report: NoReport = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Reconstruct a case's unknown potential, speed, density or damping from its data."""
    from fxwave.cli import actions

    actions.reconstruct(
        case, overrides or (), output, report=not no_report, resume=resume, overwrite=overwrite
    )


@app.command()
def demo(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder. Default: a new fxwave-demo."),
    ] = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Reconstruct the bundled plate case from its CSV files."""
    from fxwave.cli import actions

    actions.demo(overrides or (), output, report=not no_report, overwrite=overwrite)


@app.command()
def simulate(
    case: CaseFile, output: Output, overrides: Overrides = None, overwrite: Overwrite = False
) -> None:
    """Simulate a case's data or surveys from its truth, or else its medium. A faults table adds a laboratory's errors."""
    from fxwave.cli import actions

    actions.simulate(case, overrides or (), output, overwrite=overwrite)


@app.command()
def check(
    case: CaseFile,
    overrides: Overrides = None,
    derivatives: Annotated[
        bool,
        typer.Option(
            "--derivatives", help="Also run the dot and Taylor tests and estimate the cone constant."
        ),
    ] = False,
) -> None:
    """Validate a case, screen and calibrate its data, and predict its resolution, memory and time."""
    from fxwave.cli import actions

    actions.check(case, overrides or (), derivatives=derivatives)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Left out, the examples are listed.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder. Default: the example's name."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """List the bundled cases, or copy one out to edit."""
    from fxwave.cli import actions

    actions.example(name, output, overwrite=overwrite)


@app.command()
def mesh(
    file: Annotated[Path, typer.Argument(help="Gmsh, XDMF, VTK, Medit, Abaqus, Nastran, MED or Exodus.")],
    as_json: AsJson = False,
) -> None:
    """Describe a mesh file and list its groups."""
    from fxwave.cli import actions

    actions.mesh(file, as_json=as_json)


@app.command()
def data(
    file: Annotated[
        Path,
        typer.Argument(help="Text, xlsx, TDMS, a seismic format, WAV, NumPy, HDF5 or MAT."),
    ],
    as_json: AsJson = False,
) -> None:
    """Describe a file of traces: its channels, times and units."""
    from fxwave.cli import actions

    actions.data(file, as_json=as_json)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    png: Annotated[bool, typer.Option("--png", help="Also write the figures as PNG files.")] = False,
    animation: Annotated[
        bool, typer.Option("--animation", help="Also write each unknown that changes in time as a GIF.")
    ] = False,
) -> None:
    """Draw the report of a finished run."""
    from fxwave.cli import actions

    actions.report(folder, images=png, animation=animation)


app.command()(paper)
