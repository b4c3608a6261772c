"""The regions of a summary in words, for the terminal and the report."""

from typing import Any

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.phrases import percent

Region = dict[str, Any]


def is_relative(region: Region) -> bool:
    """Whether its depth is a share of the medium's value."""
    return COEFFICIENTS[region["unknown"]].is_positive


def measures(region: Region) -> tuple[str, str, str]:
    """A region's centre, its diameter and its depth, as text."""
    centre = ", ".join(f"{x:.4g}" for x in region["centre"])
    depth = percent(region["depth"]) if is_relative(region) else f"{region['depth']:.3g}"
    if (bar := region.get("error_bar")) is not None:
        depth += f" ± {100 * bar:.2g} %" if is_relative(region) else f" ± {bar:.2g}"
    return f"({centre})" if len(region["centre"]) > 1 else centre, f"{region['size']:.3g}", depth


def describe_region(region: Region) -> str:
    centre, size, depth = measures(region)
    direction = "higher" if region["depth"] > 0 else "lower"
    when = f", at t = {region['time']:.3g}" if region.get("time") is not None else ""
    since = f", first seen in survey {region['first_survey']}" if "first_survey" in region else ""
    place = f"in a patch {size} wide around {centre}"
    return f"the {region['unknown']} is {depth.lstrip('-')} {direction} {place}{when}{since}"


def region_tables(summary: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    return {
        f"Region {number}: {region['unknown']}": [
            *zip(("centre", "size (diameter)", "depth"), measures(region), strict=True),
            (
                "first seen",
                f"survey {region['first_survey']}, at {summary['surveys'][region['first_survey'] - 1]}",
            ),
        ]
        for number, region in enumerate(summary.get("regions") or [], start=1)
    }
