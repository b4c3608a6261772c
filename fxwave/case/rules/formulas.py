"""Parses the formulas of a case when it is read, each with the variables that it may use."""

import itertools

from fxwave.case.coefficients import COEFFICIENTS, range_fault
from fxwave.case.formulas.formula import AXES, Formula
from fxwave.case.keys.naming import BadKeyError, Key, leaves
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
    for table, name in itertools.product(("medium", "truth"), COEFFICIENTS):
        material = getattr(getattr(case, table), name, None)
        if material == {}:
            raise BadKeyError((table, name), "the table names no mesh group")
        for key, source in leaves(material, (table, name)) if material is not None else ():
            _check_sign(_parse(source, "t" + AXES, dimension, key), key, name)
    for key, source in leaves(case.initial, ("initial",)):
        _parse(source, AXES, dimension, key)
    _parse(case.inversion.background, "t" + AXES, dimension, ("inversion", "background"))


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


def _check_sign(formula: Formula, key: Key, name: str) -> None:
    if not formula.variables and range_fault(name, value := float(formula())):
        needed = "greater than 0" if COEFFICIENTS[name].is_positive else "0 or more"
        raise BadKeyError(key, f"must be {needed}, not {value:g}")
