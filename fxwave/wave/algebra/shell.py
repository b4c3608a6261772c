"""A matrix that acts on each column of a block, as PETSc sees it: one matrix on one long vector."""

import numpy as np
from petsc4py import PETSc

from fxwave.wave.algebra.halo import Halo
from fxwave.wave.algebra.kernels import block, kernels
from fxwave.wave.algebra.sparse import Pattern


class BlockMatrix:
    """The context of a shell matrix. Its `values` may be replaced between solves."""

    def __init__(self, pattern: Pattern, halo: Halo, values: np.ndarray, width: int) -> None:
        self.pattern, self.halo, self.values, self.width = pattern, halo, values, width
        self.sizes = (halo.owned * width, halo.total * width)
        self._x, self._y = block(halo.size, width), block(halo.size, width)
        kernels(width)  # a failure to compile must not first arise inside a call from PETSc

    def as_shell(self) -> PETSc.Mat:
        shell = PETSc.Mat().createPython((self.sizes, self.sizes), self, comm=self.halo.comm)
        shell.setUp()
        return shell

    def diagonal(self) -> np.ndarray:
        diagonal = self.pattern.matrix(self.values).diagonal().reshape(-1, 1)
        self.halo.add(diagonal)
        return diagonal[:, 0]

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        halo, shape = self.halo, (self.halo.owned, self.width)
        if halo.comm.size == 1:
            self.pattern.multiply(self.values, x.array_r.reshape(shape), y.array_w)
            return
        self._x[: halo.owned] = x.array_r.reshape(shape)
        halo.share(self._x)
        halo.add(self.pattern.multiply(self.values, self._x, self._y))
        y.array_w[:] = self._y[: halo.owned].ravel()

    multTranspose = mult

    def getDiagonal(self, _: PETSc.Mat, out: PETSc.Vec) -> None:
        out.array_w[:] = np.repeat(self.diagonal()[: self.halo.owned], self.width)


class AssembledCopy:
    """The same matrix with its entries stored, for the preconditioners that need them."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self._matrix = matrix
        first = matrix.halo.global_rows() * matrix.width
        rows, columns = (
            np.add.outer(first[index], np.arange(matrix.width)).ravel().astype(PETSc.IntType)
            for index in (matrix.pattern.rows(), matrix.pattern.columns)
        )
        self.mat = PETSc.Mat().create(matrix.halo.comm)
        self.mat.setSizes((matrix.sizes, matrix.sizes))
        self.mat.setType("aij")
        self.mat.setPreallocationCOO(rows, columns)
        self.mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.update()

    def update(self) -> None:
        self.mat.setValuesCOO(np.repeat(self._matrix.values, self._matrix.width))
