"""A PETSc KSP for a symmetric positive definite matrix and all columns of a block at once."""

import math

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.chebyshev import Chebyshev
from fxwave.algebra.kernels import block
from fxwave.algebra.shell import AssembledCopy, BlockMatrix
from fxwave.errors import InputError, SolverError

_POLYNOMIAL_CONDITION = 300  # beyond it, the polynomial costs more than a factorisation
_SPECTRUM_MARGIN = 1.02  # Lanczos nears the ends of the spectrum from within
_POLYNOMIAL_PASSES, _WIDENINGS = 30, 4  # more passes show that it aims at too narrow a spectrum
_LOOSE = 1e-6  # a tolerance that one pass in single precision can meet, about 10 rounding errors
_UNCHECKED_SOLVES = 7  # after a checked one, which brings the cost of checking down to 4 %
_LANCZOS_STEPS = 120  # CG needs about 7 √condition for six digits, so this covers _POLYNOMIAL_CONDITION
_HUGE = 1e100  # leaves room for the squares in inner products
# Single precision makes the polynomial slightly nonlinear, which other methods would not notice.
_FLEXIBLE = ("richardson", "fgmres", "fcg", "gcr")
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


class BlockSolver:
    """Fill `rhs`, call `solve`, read `solution`. PETSc options under `prefix` override every choice."""

    def __init__(
        self, matrix: BlockMatrix, places: np.ndarray, *, prefix: str, tolerance: float, may_factor: bool
    ) -> None:
        """`places` are the coordinates of the owned rows, in units of a cell."""
        self._matrix, self._prefix, halo = matrix, prefix, matrix.halo
        self.rhs, self.solution = block(halo.size, matrix.width), block(halo.size, matrix.width)
        self._b, self._x = matrix.vector(self.rhs), matrix.vector(self.solution)
        self._shell = matrix.as_shell()
        self._polynomial: Chebyshev | None = None
        self._assembled: AssembledCopy | None = None
        self._follower: Chebyshev | AssembledCopy | None = None
        self._single_pass: PETSc.KSP | None = None
        self.spectrum = self._estimate_spectrum(places)
        self.ksp = PETSc.KSP().create(halo.comm)
        self.ksp.setOptionsPrefix(prefix)
        try:
            self._configure(tolerance, may_factor)
        except PETSc.Error as error:
            self.close()
            cause = str(error).splitlines()[-1].partition("] ")[2]
            raise InputError(f"PETSC_OPTIONS: PETSc refuses the options under -{prefix}: {cause}") from None
        self._tolerance, self._aim = self.ksp.rtol, (math.nan, math.nan, math.nan)
        self._may_loosen = not PETSc.Options(prefix).hasName("ksp_rtol")
        self.use(matrix.values, between=(1, 1))

    def use(
        self, values: np.ndarray, *, between: tuple[float, float], rtol: float = 0, refilled: int = 0
    ) -> None:
        """Change to a matrix that should lie between these multiples of the first.

        `rtol` is a looser tolerance that will do. If the array is the last one, its first `refilled` values are new.
        """
        if refilled or values is not self._matrix.values:
            only_diagonal = values is self._matrix.values and refilled <= self._matrix.pattern.diagonal_size
            self._matrix.values = values
            if self._follower:
                self._follower.update(only_diagonal)
            if self._polynomial is None:
                self._shell.stateIncrease()
        if (*between, rtol) != self._aim:
            self._aim, self._bounds = (*between, rtol), np.multiply(between, self.spectrum)
            self.ksp.setTolerances(rtol=max(self._tolerance, rtol * self._may_loosen))
            self._aim_polynomial()

    def solve(self) -> None:
        """`rhs` holds partial sums. The solution has its ghosts."""
        self._matrix.halo.add(self.rhs)
        self._b.stateIncrease()  # PETSc remembers norms
        if not self._b.norm() < _HUGE:
            raise OverflowError
        if self._unchecked and self._single_pass:
            self._unchecked -= 1
            self._single_pass.solve(self._b, self._x)
        else:
            self._solve_and_check()
        self._matrix.halo.share(self.solution)

    def close(self) -> None:
        for owned in (self.ksp, self._shell, self._b, self._x):
            owned.destroy()
        if self._assembled:
            self._assembled.mat.destroy()
        if self._single_pass:
            self._single_pass.destroy()

    def _solve_and_check(self) -> None:
        self.ksp.solve(self._b, self._x)
        for _ in range(_WIDENINGS if self._polynomial else 0):
            if self.ksp.getConvergedReason() >= 0:
                break
            self._bounds *= (0.5, 2)
            self._aim_polynomial()
            self.ksp.solve(self._b, self._x)
        self._check()
        # Taking the residual costs a third of a loose solve, so one that has gone as planned vouches for a few more.
        self._unchecked = _UNCHECKED_SOLVES * (self.ksp.its == 1 and self.ksp.rtol >= _LOOSE)

    def _aim_polynomial(self) -> None:
        self._unchecked = 0
        if self._polynomial:
            lowest, highest = self._bounds
            self._polynomial.aim(lowest, highest, min(max(self.ksp.rtol, 1e-16), 0.5))

    def _configure(self, tolerance: float, may_factor: bool) -> None:
        ksp, pc = self.ksp, self.ksp.getPC()
        well_conditioned = self.spectrum[1] < _POLYNOMIAL_CONDITION * self.spectrum[0]
        options = PETSc.Options(self._prefix)
        method, chosen = options.getString("ksp_type", ""), options.getString("pc_type", "")
        if chosen:
            kind = chosen
        elif well_conditioned:
            kind = "python" if not method or method in _FLEXIBLE else "jacobi"
        else:
            kind = "lu" if may_factor else "jacobi"

        if kind not in ("python", "jacobi", "none"):
            self._assembled = AssembledCopy(self._matrix)
            # Our own choice keeps the first factorisation: the matrices differ little.
            self._follower = self._assembled if chosen else None
        ksp.setOperators(self._shell, self._assembled.mat if self._assembled else self._shell)
        ksp.setType("richardson" if kind == "python" else "cg")
        pc.setType(kind)
        if kind == "python":
            self._follower = self._polynomial = Chebyshev(self._matrix)
            pc.setPythonContext(self._polynomial)
        if not method:
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(rtol=tolerance, atol=0, max_it=_POLYNOMIAL_PASSES if kind == "python" else None)
        ksp.setFromOptions()
        ksp.setInitialGuessNonzero(False)  # the march has its own guess, and solves for the correction
        ksp.setUp()
        if self._polynomial and not any(name.startswith(self._prefix) for name in PETSc.Options().getAll()):
            self._single_pass = PETSc.KSP().create(ksp.comm)
            self._single_pass.setType("preonly")
            self._single_pass.setPC(pc)

    def _estimate_spectrum(self, places: np.ndarray) -> tuple[float, float]:
        """Bounds for the Jacobi-scaled matrix, from the Lanczos process inside CG."""
        comm = self._matrix.halo.comm
        # Noise that does not depend on the partition, so that the polynomial does not either.
        noise = np.sin(1e3 * np.sin(places @ np.sqrt([2, 3, 5])[: places.shape[1]] + 1))
        self._b.array_w[:] = np.repeat(noise, self._matrix.width)
        lanczos = PETSc.KSP().create(comm)
        lanczos.setOperators(self._shell)
        lanczos.setType("cg")
        lanczos.getPC().setType("jacobi")
        lanczos.setTolerances(rtol=1e-12, atol=0, max_it=_LANCZOS_STEPS)
        lanczos.setComputeSingularValues(True)
        lanczos.solve(self._b, self._x)
        highest, lowest = lanczos.computeExtremeSingularValues()
        lanczos.destroy()
        return lowest / _SPECTRUM_MARGIN, highest * _SPECTRUM_MARGIN

    def _check(self) -> None:
        reason = self.ksp.getConvergedReason()
        if reason == PETSc.KSP.ConvergedReason.CONVERGED_ITS:
            # Methods such as preonly report success without a look at the residual.
            residual = self._b.duplicate()
            self._shell.mult(self._x, residual)
            residual.axpy(-1, self._b)
            solved = residual.norm() <= 10 * self.ksp.rtol * self._b.norm()
            residual.destroy()
        else:
            solved = reason >= 0 and math.isfinite(self.ksp.getResidualNorm())
        if not solved:
            raise SolverError(
                f"the linear solver did not converge ({_REASONS[reason]} after {self.ksp.its} iterations). "
                f"PETSC_OPTIONS can change it, under the prefix -{self._prefix}"
            )
