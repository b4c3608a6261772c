"""Whether reciprocity applies to a case, and whether it is faster there than sweeps."""

from dataclasses import dataclass

from fxwave.case.coefficients import FIELDS
from fxwave.case.schema import Initial
from fxwave.wave.accuracy.sizes import ProblemSize
from fxwave.wave.inputs import Inputs

# A unit of work is what a sweep spends on one entry of the matrix for one source in one step. These are measured.
_MULTIPLICATION = 0.03  # with an addition, at one frequency of a product
_BYTE = 0.08  # of the fields, which a product reads from memory
_FIELD_BYTES = 8  # of a complex value
_SYNTHESIS_BYTES = 300  # for each frequency and step, mostly in padded Fourier transforms
_PRODUCTS = 30  # with one derivative, on average over a run and its verdict


def is_reciprocal(inputs: Inputs) -> bool:
    """Whether the specimen stands still during a shot, begins at rest, and is read by sensors."""
    return (
        inputs.sensors is not None
        and not inputs.has_changing_unknown
        and not inputs.medium.changes_in_time(*(FIELDS.keys() & inputs.medium.formulas.keys()))
        and inputs.case.initial == Initial()
    )


@dataclass(frozen=True)
class Costs:
    """Those of one experiment, in units of work."""

    size: ProblemSize
    steps: int
    frequencies: int
    sources: int
    sensors: int
    transducers: int

    @property
    def sweep(self) -> float:
        return self.size.entries * self.steps * self.sources

    @property
    def fields(self) -> float:
        transform = 2 * _MULTIPLICATION * self.frequencies * self.size.nodes
        return (self.size.entries + transform) * self.steps * self.transducers

    @property
    def field_bytes(self) -> float:
        return _FIELD_BYTES * self.frequencies * self.size.nodes * self.transducers

    @property
    def synthesis_bytes(self) -> float:
        """The trace of each frequency, while it is moved to true time."""
        return _SYNTHESIS_BYTES * self.frequencies * self.steps

    @property
    def product(self) -> float:
        multiplications = self.sources * (
            (4 * self.size.nodes + 4 * self.steps) * self.sensors + 2 * self.size.entries
        )
        return _MULTIPLICATION * self.frequencies * multiplications + _BYTE * self.field_bytes

    @property
    def pays(self) -> bool:
        return self.fields + _PRODUCTS * self.product < _PRODUCTS * self.sweep
