"""Putting the report together."""

from pathlib import Path

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.results.files import write_atomically
from fxwave.results.regions import region_tables
from fxwave.results.report.names import film_names
from fxwave.results.report.settings import calibration_tables, settings_tables
from fxwave.results.report.verdict import verdict_text
from fxwave.results.resultfile import open_result

PAGE = "report.html"
_FIGURES = (
    "layout",
    "growth",
    "gains",
    "traces",
    "misfit",
    "residual",
    *(film for name in COEFFICIENTS for film in film_names(name).values()),
)
_IMAGES = {name: f"report-{name}.png" for name in _FIGURES}
_ANIMATIONS = {name: f"report-{name}.gif" for name in COEFFICIENTS}
REPORT_FILES = (PAGE, *_ANIMATIONS.values(), *_IMAGES.values())
"""All that `write_report` may write."""
_NAMELESS = ("out", "output", "result", "results")


def write_report(folder: Path, *, images: bool = False, animation: bool = False) -> list[Path]:
    """Write the page for the folder's result.h5, and on request its figures as PNG files and GIFs."""
    import jinja2

    from fxwave.results.report.export import write_animation, write_image
    from fxwave.results.report.figures import Figures
    from fxwave.results.report.style import report_style

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    with open_result(folder) as result, report_style():
        folder, record = result.path.parent, result.record()
        figures = Figures(result, record)
        films, first = figures.draw(), figures.first_frame
        clock = "slow time" if "surveys" in record.summary else "t ="
        captions = [f"{clock} {t:.4g}" for t in figures.times]
        page = templates.get_template("page.html").render(
            name=_title(folder.resolve()),
            record=record,
            unknowns=figures.unknowns,
            verdict=verdict_text(record.summary),
            films={name: film.for_page() for name, film in films.items()},
            captions=captions,
            first=first,
            calibration=calibration_tables(record.summary),
            regions=region_tables(record.summary),
            settings=settings_tables(record),
        )
        written = [folder / PAGE]
        write_atomically(written[-1], page)
        for name, film in films.items() if images else ():
            written.append(folder / _IMAGES[name])
            write_image(written[-1], film, first, captions[first] if film.moves else "")
        for unknown in figures.unknowns if animation else ():
            if not unknown.is_static:
                written.append(folder / _ANIMATIONS[unknown.name])
                write_animation(written[-1], films[unknown.name], captions)
    return written


def _title(folder: Path) -> str:
    return f"{folder.parent.name}/{folder.name}" if folder.name in _NAMELESS else folder.name
