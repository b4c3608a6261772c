"""Parses the formulas of a case when it is read, each with the variables that it may use."""

from fxwave.case.formula import AXES, Formula
from fxwave.case.keys import BadKeyError, Key, leaves
from fxwave.case.phrases import counted
from fxwave.case.schema import Case
from fxwave.errors import InputError


def check_formulas(case: Case, dimension: int) -> None:
    """Boundary parts are left out: only the mesh can tell a group name from a formula."""
    signal = case.sources.signal
    for index, item in enumerate(signal if isinstance(signal, list) else [signal]):
        if isinstance(item, str):
            key: Key = ("sources", "signal", index) if isinstance(signal, list) else ("sources", "signal")
            _parse(item, "t", dimension, key)
    for name in ("speed", "density", "damping"):
        material = getattr(case.medium, name)
        if material == {}:
            raise BadKeyError(("medium", name), "the table names no mesh group")
        for key, source in leaves(material, ("medium", name)):
            _check_sign(_parse(source, AXES, dimension, key), key, may_vanish=name == "damping")
    for key, source in leaves(case.initial, ("initial",)):
        _parse(source, AXES, dimension, key)
    _parse(case.inversion.background, "t" + AXES, dimension, ("inversion", "background"))
    if case.truth is not None:
        _parse(case.truth.potential, "t" + AXES, dimension, ("truth", "potential"))


def _parse(source: str | float, variables: str, dimension: int, key: Key) -> Formula:
    try:
        formula = Formula(source, variables=variables, where="")
    except InputError as error:
        raise BadKeyError(key, str(error).removeprefix(": ")) from None
    if absent := sorted(formula.variables.intersection(AXES[dimension:])):
        raise BadKeyError(
            key, f"the formula uses {absent[0]}, but the box has {counted(dimension, 'dimension')}"
        )
    return formula


def _check_sign(formula: Formula, key: Key, *, may_vanish: bool) -> None:
    if formula.variables:
        return
    value = float(formula())
    if value < 0 or (value == 0 and not may_vanish):
        raise BadKeyError(key, f"must be {'0 or more' if may_vanish else 'greater than 0'}, not {value:g}")
