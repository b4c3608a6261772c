"""The report's figures as files of their own."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.transforms import Bbox
from PIL import Image

from fxwave.results.files import atomic
from fxwave.results.report.film import Film

_LOOP_SECONDS = 5  # gives some 8 frames a second


def write_image(path: Path, film: Film, frame: int, caption: str) -> None:
    with atomic(path) as partial:
        _photograph(film, frame, caption, dpi=160).save(partial, "png")


def write_animation(path: Path, film: Film, captions: Sequence[str]) -> None:
    first, *rest = (_photograph(film, frame, caption, dpi=90) for frame, caption in enumerate(captions))
    with atomic(path) as partial:
        first.save(
            partial,
            "gif",
            save_all=True,
            append_images=rest,
            duration=1000 * _LOOP_SECONDS // len(captions),
            loop=0,
        )


def _photograph(film: Film, frame: int, caption: str, dpi: int) -> Image.Image:
    film.show(frame)
    below = film.figure.text(0.5, 0, caption, ha="center", va="top", size=11)
    width, height = film.figure.get_size_inches()
    content = io.BytesIO()
    film.figure.savefig(
        content, format="png", dpi=dpi, bbox_inches=Bbox([[0, -0.3 if caption else 0], [width, height]])
    )
    below.remove()
    return Image.open(content).convert("RGB")
