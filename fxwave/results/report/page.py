"""Putting the report together."""

from pathlib import Path

from fxwave.results.files import write_atomically
from fxwave.results.report.settings import settings_tables
from fxwave.results.report.verdict import judge
from fxwave.results.resultfile import open_result

PAGE, ANIMATION = "report.html", "report-potential.gif"
_FIGURES = ("layout", "spacetime", "potential", "isosurface", "traces", "misfit", "residual", "coverage")
_IMAGES = {name: f"report-{name}.png" for name in _FIGURES}
REPORT_FILES = (PAGE, ANIMATION, *_IMAGES.values())
"""All that `write_report` may write."""


def write_report(folder: Path, *, images: bool = False, animation: bool = False) -> list[Path]:
    """Write the page for the folder's result.h5, and on request its figures as PNG files and a GIF."""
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
        captions = [f"t = {t:.4g}" for t in figures.times]
        page = templates.get_template("page.html").render(
            name=folder.resolve().name,
            record=record,
            has_truth="truth" in result.fields,
            verdict=judge(record.summary),
            films={name: film.for_page() for name, film in films.items()},
            captions=captions,
            first=first,
            settings=settings_tables(record),
        )
        written = [folder / PAGE]
        write_atomically(written[-1], page)
        for name, film in films.items() if images else ():
            written.append(folder / _IMAGES[name])
            write_image(written[-1], film, first, captions[first] if film.moves else "")
        if animation:
            written.append(folder / ANIMATION)
            write_animation(written[-1], films["potential"], captions)
    return written
