"""A petsc4py program that knows nothing of the plugin. It solves an anisotropic problem with a seeded solution."""

import sys

import numpy
import petsc4py


def main() -> None:
    petsc4py.init(sys.argv)
    from petsc4py import PETSc

    size = 40
    da = PETSc.DMDA().create([size, size], stencil_width=1)
    matrix = da.createMat()
    row, column = PETSc.Mat.Stencil(), PETSc.Mat.Stencil()
    stencil = {(0, 0): 2.002, (-1, 0): -1.0, (1, 0): -1.0, (0, -1): -0.001, (0, 1): -0.001}
    xs, ys = da.getRanges()
    for j in range(*ys):
        for i in range(*xs):
            row.index = (i, j)
            for (di, dj), value in stencil.items():
                if 0 <= i + di < size and 0 <= j + dj < size:
                    column.index = (i + di, j + dj)
                    matrix.setValueStencil(row, column, value)
    matrix.assemble()

    exact, b = matrix.createVecs()
    exact.setArray(numpy.random.default_rng(1).random(exact.getLocalSize()))
    matrix.mult(exact, b)
    u = exact.duplicate()
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    ksp.solve(b, u)
    error = (u - exact).norm() / exact.norm()
    if not error < 1e-6:
        sys.exit(f"The relative error is {error}")


if __name__ == "__main__":
    main()
