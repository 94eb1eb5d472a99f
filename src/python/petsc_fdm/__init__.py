"""Frequency-decomposition multigrid for problems on a structured grid.

Importing this package registers the PC and the KSP of type "fdm" with petsc4py. Like any import of PETSc, it comes
after petsc4py.init(). solve() and preconditioner() take SciPy's matrices, and need no other use of PETSc.
"""

from petsc_fdm._library import LIBRARY
from petsc_fdm._scipy import ConvergenceError, preconditioner, solve

__all__ = ["LIBRARY", "ConvergenceError", "preconditioner", "solve"]
