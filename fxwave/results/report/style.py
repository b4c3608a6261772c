"""What all figures share: their look, their axes, and their way into the page."""

import base64
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

INK, MUTED, RULE, VOID = "#1c2530", "#5d6b7a", "#c5ccd4", "#dde2e8"
RED, BLUE, AMBER, GREY = "#c2362f", "#2166ac", "#b86a00", "#9aa5b1"
WIDTH = 9.6  # Inches. The page shows a figure at about 100 pixels an inch.

_RC: dict[str, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": INK,
    "text.parse_math": False,  # Users' names are text, even with dollar signs in them.
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "grid.color": "#edf0f3",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "savefig.dpi": 150,
    "svg.fonttype": "none",  # The browser sets the text, and has the glyphs of every script.
    "svg.hashsalt": "fxwave",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def report_style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    figure = Figure((width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def label_axis(axis: Axis, name: str, values: Any) -> None:
    """Name an axis. Very large or small values put a power of ten into the label, in place of the ticks."""
    largest = float(np.max(np.abs(values)))
    exponent = 0 if largest == 0 or 0.05 <= largest < 1e4 else 3 * math.floor(math.log10(largest) / 3)
    axis.set_major_formatter(lambda value, _: _tick(value / 10.0**exponent))
    axis.set_label_text(f"{name} / 10{str(exponent).translate(_SUPERSCRIPTS)}" if exponent else name)


def _tick(value: float) -> str:
    return f"{round(value, 9) + 0.0:.8g}".replace("-", "−")


def as_chart(axes: Axes) -> None:
    """Give axes that hold curves an open frame and a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid()


def short(name: str, length: int = 16) -> str:
    """A user's name, fit for a label."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= length else name[: length - 1] + "…"


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def svg_uri(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", transparent=True, metadata={"Date": None, "Creator": None})
    svg = text.getvalue().replace("'DejaVu Sans'", "system-ui, 'DejaVu Sans'")
    return data_uri("image/svg+xml", svg.encode())
