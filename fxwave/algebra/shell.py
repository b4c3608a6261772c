"""A matrix that acts on each column of a block, as PETSc sees it: one matrix on one long vector."""

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.halo import Halo
from fxwave.algebra.kernels import kernels, pointer
from fxwave.algebra.pattern import Pattern


class BlockMatrix:
    """The context of a shell matrix. Its `values` may be replaced between solves."""

    def __init__(self, pattern: Pattern, halo: Halo, values: np.ndarray, width: int) -> None:
        self.pattern, self.halo, self.values, self.width = pattern, halo, values, width
        self.sizes = (halo.owned * width, halo.total * width)
        self._ghosts = halo.global_rows()[halo.owned :].astype(PETSc.IntType)
        self._product = kernels(width).product  # a failure to compile must not first arise inside PETSc

    def as_shell(self) -> PETSc.Mat:
        shell = PETSc.Mat().createPython((self.sizes, self.sizes), self, comm=self.halo.comm)
        shell.setUp()
        return shell

    def vector(self, array: np.ndarray) -> PETSc.Vec:
        """A vector on the memory of a block. It and its duplicates have room for ghosts, so products need no copies."""
        return PETSc.Vec().createGhostWithArray(
            self._ghosts, array.ravel(), self.sizes, self.width, comm=self.halo.comm
        )

    def diagonal(self) -> np.ndarray:
        diagonal = self.values[self.pattern.diagonal, None].copy()
        self.halo.add(diagonal)
        return diagonal[:, 0]

    def createVecs(self, _: PETSc.Mat) -> tuple[PETSc.Vec, PETSc.Vec]:
        right = PETSc.Vec().createGhost(self._ghosts, self.sizes, self.width, comm=self.halo.comm)
        return right, right.duplicate()

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        halo, matrix = self.halo, (self.pattern.c, pointer(self.values))
        if halo.comm.size == 1:
            self._product(0, halo.size, *matrix, pointer(x.array_r), pointer(y.array_w))
            return
        with x.localForm() as local_x, y.localForm() as local_y:
            given, out = (local.array_w.reshape(halo.size, self.width) for local in (local_x, local_y))
            halo.share(given)
            halo.compute(out, self._product, *matrix, pointer(given), pointer(out))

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
            for index in matrix.pattern.entries()
        )
        self.mat = PETSc.Mat().create(matrix.halo.comm)
        self.mat.setSizes((matrix.sizes, matrix.sizes))
        self.mat.setType("aij")
        self.mat.setPreallocationCOO(rows, columns)
        self.mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.update()

    def update(self, only_diagonal: bool = False) -> None:
        self.mat.setValuesCOO(np.repeat(self._matrix.values, self._matrix.width))
