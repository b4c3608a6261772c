"""Whether a result can be trusted, and why, in words."""

from dataclasses import dataclass
from typing import Any

from fxwave.case.phrases import percent
from fxwave.results.regions import describe_region

_STOPS = {
    "discrepancy": "The fit reached the level of the noise, which is where the method has to stop.",
    "held_out": "The run stopped where readings held out of the fit were predicted best.",
    "stalled": "The residual stopped falling.",
    "diverged": "The residual grew instead of falling.",
    "max_outer": "The run used up its outer steps.",
    "model_error": "The error of the discrete model limits how well the data can be fitted.",
    "unfit_survey": "A survey does not fit with the others.",
}
_CHECKED = {
    "none": "No change was found",
    "static": "A static change explains the data",
    "varying": "A change in time explains the data",
}
_UNCHECKED = "The data are fitted, but the change is not confirmed"
_INVERSE_CRIME = (
    "The data were simulated with the model that also inverts them (an inverse crime). "
    "Expect larger errors from measurements."
)


@dataclass(frozen=True)
class KeyFigure:
    name: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class VerdictText:
    trusted: bool
    headline: str
    is_confirmed: bool  # on whole transducers that were held out
    findings: list[str]
    reason: str
    warnings: list[str]
    cautions: list[str]
    notes: list[str]
    key_figures: list[KeyFigure]


def verdict_text(summary: dict[str, Any]) -> VerdictText:
    warnings, notes = summary.get("warnings") or [], summary.get("notes") or []
    if summary.get("inverse_crime") and not any("inverse crime" in note.lower() for note in notes):
        notes = [_INVERSE_CRIME, *notes]
    cautions = summary.get("cautions") or []
    notes = [note for note in notes if note not in cautions]
    stop = summary.get("stop_reason", "")
    reason = _STOPS.get(stop, f"The run stopped for the reason “{stop}”.")
    change = summary.get("change", "")
    headline = "This result must not be trusted" if warnings else _CHECKED.get(change, _UNCHECKED)
    findings = [f"Strongest change: {describe_region(own)}." for own in summary.get("strongest", ())]
    return VerdictText(
        not warnings,
        headline,
        change in _CHECKED,
        findings,
        reason,
        warnings,
        cautions,
        notes,
        _key_figures(summary),
    )


def _key_figures(summary: dict[str, Any]) -> list[KeyFigure]:
    known = {key: value for key, value in summary.items() if value is not None}
    figures = []
    if "residual" in known:
        level = f"stopping level {percent(known['target'])}" if "target" in known else "of the data"
        figures.append(KeyFigure("Residual", percent(known["residual"]), level))
    if "map_error" in known:
        figures.append(KeyFigure("Error of the map", percent(known["map_error"]), "of the change, estimated"))
    if "model_error" in known:
        figures.append(KeyFigure("Model error", percent(known["model_error"]), "of the data, estimated"))
    # Results of format version 1 may have only the errors of their potential.
    older = (
        {"potential": {"l2": known["error_l2"], "h2": known.get("error_h2")}} if "error_l2" in known else {}
    )
    for name, error in known.get("errors", older).items():
        other = "" if error["h2"] is None else f"{percent(error['h2'])} in H²"
        figures.append(KeyFigure(f"L² error of the {name}", percent(error["l2"]), other))
    if known.get("readings"):
        missing = f"{known['missing_readings']:,} missing" if known.get("missing_readings") else ""
        figures.append(KeyFigure("Readings", f"{known['readings']:,}", missing))
    if "outer_iterations" in known:
        work = f"{known.get('sweeps', 0):,.0f} simulations of all shots"
        figures.append(KeyFigure("Outer steps", f"{known['outer_iterations']:,}", work))
    if "seconds" in known:
        ranks = f"on {known['ranks']} rank{'s' * (known['ranks'] != 1)}" if "ranks" in known else ""
        figures.append(KeyFigure("Time", _duration(known["seconds"]), ranks))
    return figures


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
