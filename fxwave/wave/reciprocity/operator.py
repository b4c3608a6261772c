"""The forward operator of a static specimen. Its values come from the usual march, and its derivative by reciprocity."""

from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from petsc4py import PETSc

from fxwave.algebra.operators import Derivative
from fxwave.runtime.ranks import all_are_here
from fxwave.wave.operator import Evaluation, MarchingOperator, WaveOperator
from fxwave.wave.reciprocity.integral import Reciprocity, ScatteringIntegral

REMEMBERED = 4  # evaluations; a run comes back to the best iterate of its last round, or of the one before


class ReciprocalOperator(MarchingOperator):
    has_cheap_products = True

    def __init__(self, waves: MarchingOperator, reciprocity: Reciprocity) -> None:
        super().__init__(waves.ensemble, waves.stepper, waves.counter, waves.rtol)
        self.reciprocity = reciprocity
        self._waves = waves
        self._recent: deque[Evaluation] = deque(maxlen=REMEMBERED)
        self._held: tuple[PETSc.Vec, Derivative] | None = None

    def __call__(self, coefficients: PETSc.Vec, *, rtol: float = 0) -> PETSc.Vec:
        return self._waves(coefficients, rtol=rtol)

    def remember(self, evaluation: Evaluation) -> None:
        self._recent.append(evaluation)

    def linearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        """The transducers march only when the derivative is first used, which a rejected step never is."""
        known = next((own for own in self._recent if own.coefficients.equal(coefficients)), None)
        if known is None:
            data = (
                self._waves.updated(self._recent[-1], coefficients)
                if self._recent
                else self._waves(coefficients)
            )
            known = Evaluation(coefficients.copy(), data)
            self.remember(known)
        return known.data.copy(), _Deferred(self, known.coefficients)

    relinearize = linearize

    def derivative_at(self, coefficients: PETSc.Vec) -> Derivative:
        self.require_open()
        if self._held is None or not self._held[0].equal(coefficients):
            self.release()
            self._held = coefficients, self._waves.derivative_by_parts(coefficients, self._integral)
        return self._held[1]

    def release(self) -> None:
        self._held = None
        self.reciprocity.release()

    def first_part(self, coefficients: PETSc.Vec) -> tuple[WaveOperator, PETSc.Vec, int]:
        return self._waves.first_part(coefficients)

    @contextmanager
    def restricted_to(self, parts: Collection[int]) -> Iterator[None]:
        self.release()
        with self._waves.restricted_to(parts):
            yield
        self.release()

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if all_are_here(error) and self.reciprocity.stepper is not self.stepper:
            self.reciprocity.stepper.close()
        self._is_open = False
        self.release()
        self._waves.__exit__(kind, error, traceback)

    def _integral(self, operator: WaveOperator, coefficients: PETSc.Vec) -> ScatteringIntegral:
        return ScatteringIntegral(self.reciprocity, operator, coefficients, self.rtol or self.derivative_rtol)


@dataclass(frozen=True)
class _Deferred:
    operator: ReciprocalOperator
    coefficients: PETSc.Vec

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self._counted()(change)

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self._counted().transpose(data)

    def _counted(self) -> Derivative:
        derivative = self.operator.derivative_at(self.coefficients)
        self.operator.ensemble.collect_garbage()
        self.operator.counter.count_product()
        return derivative
