"""Formulas in time and space. They are parsed, never run as Python."""

import numpy as np

from fxwave import limits
from fxwave.case.formulas.parser import FormulaError, parse
from fxwave.case.formulas.tree import Variables
from fxwave.case.phrases import counted, quoted
from fxwave.errors import InputError

AXES = "xyz"


class Formula:
    """A number or a formula that may use the letters in `variables`. Messages call it `where`."""

    def __init__(self, source: str | float, *, variables: str = "txyz", where: str = "formula") -> None:
        self.source = str(source)
        self.where = where
        if len(self.source) > limits.FORMULA_LENGTH:
            raise InputError(
                f"{where}: the formula has {len(self.source):,} characters; "
                f"the limit is {limits.FORMULA_LENGTH:,}"
            )
        try:
            self._tree, self.variables = parse(self.source, variables)
        except FormulaError as error:
            raise InputError(f"{where}: {quoted(self.source)}, {error}") from None

    def __repr__(self) -> str:
        return f"Formula({self.source!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.source == other.source

    def __call__(self, *, t: float | np.ndarray = 0.0, points: np.ndarray | None = None) -> np.ndarray:
        """The values at `points` (n, dimension), with `t` broadcast against (n,)."""
        given = {"t": np.asarray(t, dtype=np.float64)}
        if points is not None:
            given.update(zip(AXES, np.asarray(points, dtype=np.float64).T, strict=False))
        if absent := sorted(self.variables - given.keys()):
            raise InputError(
                f"{self.where}: {quoted(self.source)} uses {absent[0]}, "
                f"but the specimen has {counted(len(given) - 1, 'dimension')}"
            )
        values = np.empty(np.broadcast_shapes(*(array.shape for array in given.values())))
        with np.errstate(all="ignore"):
            values[...] = self._tree.evaluate(given)
        if not np.isfinite(values).all():
            raise self._not_finite(values, given)
        return values

    def _not_finite(self, values: np.ndarray, given: Variables) -> InputError:
        first = np.flatnonzero(~np.isfinite(values))[0]
        place = ", ".join(
            f"{name} = {np.broadcast_to(array, values.shape).flat[first]:.6g}"
            for name, array in given.items()
            if name != "t" or name in self.variables
        )
        fault = "undefined" if np.isnan(values.flat[first]) else "infinite"
        return InputError(f"{self.where}: {quoted(self.source)} is {fault} at {place}")
