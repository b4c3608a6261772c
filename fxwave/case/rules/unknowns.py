"""Rules for the [unknown.NAME] and [truth] tables of a case."""

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.formulas.formula import Formula
from fxwave.case.keys.naming import BadKeyError, leaves
from fxwave.case.schema import Case, Material, Unknown, true_names, unknowns_of


def check_unknowns(case: Case) -> None:
    """The formulas must have been checked."""
    unknowns = unknowns_of(case)
    for name, table in unknowns.items():
        _check_bounds(name, table)
        if table.static and uses_time(getattr(case.medium, name)):
            raise BadKeyError(("unknown", name, "static"), f"medium.{name}, the first guess, changes in time")
    _check_keys_of_the_potential(case, unknowns)
    if case.medium.stiffness is not None:
        for table_name, named in (("unknown", case.unknown), ("truth", case.truth)):
            if named is not None and named.speed is not None:
                raise BadKeyError(
                    (table_name, "speed"), "a medium with a stiffness matrix has no single speed"
                )
    if case.truth is not None and not (true_names(case) or case.truth.surveys):
        raise BadKeyError(("truth",), f"needs at least one of {', '.join(COEFFICIENTS)}")


def _check_bounds(name: str, table: Unknown) -> None:
    least = COEFFICIENTS[name].least
    if table.lower is not None and table.lower < least:
        raise BadKeyError(("unknown", name, "lower"), f"the {name} cannot be below {least:g}")
    lower = least if table.lower is None else table.lower
    if table.upper is not None and table.upper <= lower:
        raise BadKeyError(("unknown", name, "upper"), f"must be greater than the lower bound, {lower:g}")


def _check_keys_of_the_potential(case: Case, unknowns: dict[str, Unknown]) -> None:
    table, own = case.inversion, case.unknown.potential
    for key in ("lower", "upper"):
        if getattr(table, key) is None:
            continue
        if "potential" not in unknowns:
            cause = f"bounds the potential, which is not unknown; put it in [unknown.{next(iter(unknowns))}]"
            raise BadKeyError(("inversion", key), cause)
        if own is not None and getattr(own, key) is not None:
            raise BadKeyError(("inversion", key), f"give either this or unknown.potential.{key}, not both")
    if table.background == 0:
        return
    if "potential" not in unknowns:
        cause = "is a first guess of the potential, which is not unknown; a known one is medium.potential"
        raise BadKeyError(("inversion", "background"), cause)
    if unknowns["potential"].static and uses_time(table.background):
        raise BadKeyError(("unknown", "potential", "static"), "inversion.background changes in time")


def uses_time(material: Material) -> bool:
    return any("t" in Formula(source).variables for _, source in leaves(material))
