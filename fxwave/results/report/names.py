"""The names of an unknown's figures, which are also those of their files. They need no Matplotlib to be known."""


def film_names(unknown: str) -> dict[str, str]:
    """Those of the potential have had no suffix since the first release."""
    suffix = "" if unknown == "potential" else f"-{unknown}"
    return {"map": unknown} | {
        kind: kind + suffix for kind in ("spacetime", "isosurface", "coverage", "bars")
    }
