"""Solves -u_xx / 1000 - u_yy = 1 on the unit square, with u = 0 on its boundary: the twin of minimal.c.

python3 src/examples/minimal.py -dll_append lib/libpetscfdm.so
"""

import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402 (PETSc reads its options, and loads the library, on this import)


def compute_matrix(ksp: PETSc.KSP, _: PETSc.Mat, matrix: PETSc.Mat) -> None:
    """The unknowns are the interior points. Neighbours on the boundary are 0, and so drop out."""
    dm = ksp.getDM()
    mx, my = dm.getSizes()
    cx, cy = 1e-3 * (mx + 1) ** 2, (my + 1) ** 2
    star = {(0, 0): 2 * (cx + cy), (-1, 0): -cx, (1, 0): -cx, (0, -1): -cy, (0, 1): -cy}
    x_range, y_range = dm.getRanges()
    row, column = PETSc.Mat.Stencil(), PETSc.Mat.Stencil()
    for j in range(*y_range):
        for i in range(*x_range):
            row.index = (i, j)
            for (di, dj), value in star.items():
                if 0 <= i + di < mx and 0 <= j + dj < my:
                    column.index = (i + di, j + dj)
                    matrix.setValueStencil(row, column, value)
    matrix.assemble()


def main() -> None:
    dm = PETSc.DMDA().create(sizes=(65, 65), stencil_type="star", stencil_width=1, setup=False)
    dm.setFromOptions()
    dm.setUp()
    u = dm.createGlobalVec()
    b = u.duplicate()
    b.set(1.0)

    ksp = PETSc.KSP().create()
    ksp.setDM(dm)
    ksp.setComputeOperators(compute_matrix)
    ksp.setType("cg")
    ksp.getPC().setType("fdm")
    ksp.setFromOptions()
    ksp.solve(b, u)
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, max u = {u.max()[1]:.4f}")


if __name__ == "__main__":
    main()
