"""Hands SciPy's matrices and NumPy's vectors to PETSc on one rank, and turns its failures into exceptions."""

import contextlib
import math
import numbers
import re
import warnings
from typing import TYPE_CHECKING, Any, Iterator, Mapping, Optional, Sequence

import numpy
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from petsc_fdm import _library

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

PREFIX = "scipy_"  # keeps the options of a program's other solvers apart
SYMMETRIC = 1e-13  # relative to the largest entry, the difference from the transpose that is taken for rounding
SLACK = 10  # the factor by which the true residual may exceed the tolerance that the method has met


class ConvergenceError(RuntimeError):
    """A solve has not reached its tolerance. `x` is its last iterate, or None if the preconditioner has failed."""

    def __init__(self, message: str, x: Optional[NDArray[Any]] = None) -> None:
        super().__init__(message)
        self.x = x


def _scalars(values: ArrayLike, name: str) -> NDArray[Any]:
    """Copy finite numbers into a flat array of PETSc's scalars."""
    array = numpy.asarray(values)
    if not numpy.can_cast(array.dtype, PETSc.ScalarType, "same_kind"):
        raise TypeError(f"{name} holds {array.dtype}, but this PETSc has {numpy.dtype(PETSc.ScalarType)}")
    if not numpy.isfinite(array).all():
        raise ValueError(f"{name} has NaN or Inf")
    return array.astype(PETSc.ScalarType, order="C").ravel()


def _vector(values: ArrayLike, rows: int, name: str) -> PETSc.Vec:
    array = _scalars(values, name)
    if array.size != rows:
        raise ValueError(f"{name} has {array.size} entries, but A has {rows} rows")
    vector = PETSc.Vec().createSeq(rows, comm=PETSc.COMM_SELF)
    vector.setArray(array)  # PETSc 3.18 may take the norm of a vector that was created with its array for 0
    return vector


def _csr(A: Any) -> Any:
    """Return the matrix with sorted rows and no duplicates. The caller's own stays as it is."""
    import scipy.sparse

    if not scipy.sparse.issparse(A) and not isinstance(A, numpy.ndarray):
        raise TypeError(f"A must be a sparse matrix or an array, since its entries are needed, not {type(A).__name__}")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1] or A.shape[0] == 0:
        raise ValueError(f"A must be square and not empty, but has the shape {A.shape}")
    csr = scipy.sparse.csr_matrix(A)
    if max(csr.nnz, csr.shape[0]) > numpy.iinfo(PETSc.IntType).max:
        raise ValueError("A is too large for the 32-bit indices of this PETSc")
    csr.check_format(full_check=True)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr


def _matrix(csr: Any) -> PETSc.Mat:
    arrays = csr.indptr.astype(PETSc.IntType), csr.indices.astype(PETSc.IntType), _scalars(csr.data, "A")
    return PETSc.Mat().createAIJ(csr.shape, csr=arrays, comm=PETSc.COMM_SELF)


def _points(coordinates: ArrayLike, rows: int) -> NDArray[Any]:
    points = numpy.asarray(coordinates)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or not len(points) or rows % len(points):
        raise ValueError(f"coordinates must have 1 to 3 columns, and a row for each of the {rows} rows of A or for "
                         f"each block of them, but has the shape {points.shape}")
    if not numpy.can_cast(points.dtype, PETSc.RealType, "same_kind") or not numpy.isfinite(points).all():
        raise ValueError("coordinates must be finite real numbers")
    return numpy.ascontiguousarray(points, PETSc.RealType)


def _grid(shape: Sequence[int], rows: int) -> str:
    """NumPy's last index runs fastest, and PETSc's first."""
    if numpy.ndim(shape) != 1 or not 1 <= len(shape) <= 3 or not all(
            isinstance(n, numbers.Integral) and n > 0 for n in shape):
        raise ValueError(f"shape must be 1 to 3 positive integers, not {shape}")
    if math.prod(shape) > rows:
        raise ValueError(f"The shape {tuple(shape)} has more points than the {rows} rows of A. If A leaves masked "
                         "points out, give coordinates=numpy.argwhere(mask) instead")
    return ",".join(str(n) for n in reversed(shape))


@contextlib.contextmanager
def _options(options: Mapping[str, object]) -> Iterator[None]:
    """Keep options in PETSc's database for a while, and raise PETSc's errors meanwhile as faults of the input."""
    database = PETSc.Options(PREFIX)
    given = {name.lstrip("-"): value for name, value in options.items()}
    earlier = {name: database.getString(name) for name in given if database.hasName(name)}
    try:
        for name, value in given.items():
            database.setValue(name, ",".join(map(str, value)) if isinstance(value, (list, tuple)) else value)
        yield
        for name in given:
            if not _library.option_was_used(PREFIX + name):
                warnings.warn(f"No solver has used the option {name}", stacklevel=4)
    except PETSc.Error as error:
        raise ValueError(re.sub(r"^\[\d+\] ", "", str(error).strip().splitlines()[-1])) from error
    finally:
        for name in given:
            database.delValue(name)
        for name, value in earlier.items():
            database.setValue(name, value)


def _create_solver(matrix: PETSc.Mat) -> PETSc.KSP:
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOptionsPrefix(PREFIX)
    ksp.setOperators(matrix)
    ksp.getPC().setType("fdm")
    return ksp


def _set_up(pc: PETSc.PC, shape: Optional[Sequence[int]], coordinates: Optional[ArrayLike]) -> None:
    rows = pc.getOperators()[0].getSize()[0]
    if shape is not None and coordinates is not None:
        raise ValueError("Give either shape or coordinates, not both")
    if shape is not None:
        with _options({"pc_fdm_grid": _grid(shape, rows)}):
            pc.setFromOptions()
    if coordinates is not None:
        pc.setCoordinates(_points(coordinates, rows))
    _library.set_error_if_failure(pc, True)
    pc.setUp()
    _library.set_error_if_failure(pc, False)


def solve(A: Any, b: ArrayLike, *, shape: Optional[Sequence[int]] = None, coordinates: Optional[ArrayLike] = None,
          x0: Optional[ArrayLike] = None, rtol: float = 1e-8, atol: float = 0.0, maxiter: int = 500,
          options: Optional[Mapping[str, object]] = None) -> NDArray[Any]:
    """Solve A x = b until the norm of b - A x is at most rtol times that of b, or atol.

    A symmetric or Hermitian matrix gets conjugate gradients. Any other gets GMRES, as does one that proves indefinite.

    Parameters
    ----------
    A
        A square sparse matrix in any of SciPy's formats, whose rows belong to the points of a structured grid.
    b
        The right-hand side, in any shape that has one entry for each row. x has the same shape.
    shape
        The shape of the grid, as that of a NumPy array in C order. Without it, the pattern of A shows the grid.
    coordinates
        In place of a shape, the point of each row or block of rows, such as numpy.argwhere(mask). The rows may then
        come in any order, and any points may be missing.
    x0
        The first iterate, which is otherwise zero.
    maxiter
        The most iterations.
    options
        PETSc's options, such as {"pc_fdm_gamma": [2, 2, 2, 2], "ksp_monitor": None}.

    Raises
    ------
    TypeError, ValueError
        If the input is unsuitable, as when A has no grid.
    ConvergenceError
        If the tolerance has not been reached.
    """
    if not (0 <= rtol < 1 and 0 <= atol < math.inf and isinstance(maxiter, numbers.Integral) and maxiter > 0):
        raise ValueError(f"Need 0 <= rtol < 1, atol >= 0 and an integer maxiter > 0, not {rtol}, {atol} and {maxiter}")
    csr = _csr(A)
    matrix, rows = _matrix(csr), csr.shape[0]
    rhs, x = _vector(b, rows, "b"), _vector(numpy.zeros(rows) if x0 is None else x0, rows, "x0")
    if rhs.norm(PETSc.NormType.INFINITY) == 0:
        x.set(0)
    symmetric = matrix.isHermitian(SYMMETRIC * abs(csr.data.astype(PETSc.ScalarType, copy=False)).max(initial=0))
    ksp = _create_solver(matrix)
    with _options(options or {}):
        ksp.setType("fdm" if symmetric else "gmres")
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(rtol, atol, PETSc.INFINITY, maxiter)
        ksp.setInitialGuessNonzero(x0 is not None)
        if symmetric:
            _library.accelerate_by_cg(ksp)
        ksp.setFromOptions()
        _set_up(ksp.getPC(), shape, coordinates)
        ksp.solve(rhs, x)
        reasons = PETSc.KSP.ConvergedReason
        if ksp.getConvergedReason() in (reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC):
            ksp.setType("gmres")
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            ksp.solve(rhs, x)
    real = not any(numpy.iscomplexobj(array) for array in (csr.data, b))
    solution: NDArray[Any] = numpy.array(x.array_r.real if real else x.array_r).reshape(numpy.shape(b))
    _check(ksp, rhs, x, solution)
    return solution


def _check(ksp: PETSc.KSP, rhs: PETSc.Vec, x: PETSc.Vec, solution: NDArray[Any]) -> None:
    """Judge a solve by its reason and by its true residual."""
    reason = next((name for name, value in vars(PETSc.KSP.ConvergedReason).items()
                   if name.startswith(("CONVERGED", "DIVERGED")) and value == ksp.getConvergedReason()), "failure")
    end = f"{reason} after {ksp.getIterationNumber()} iterations"
    if not numpy.isfinite(solution).all():
        raise ConvergenceError(f"The solve has ended with {end}, and without a finite iterate")
    residual = rhs.duplicate()
    ksp.getOperators()[0].mult(x, residual)
    residual.axpy(-1, rhs)
    rtol, atol = ksp.getTolerances()[:2]
    wanted = max(rtol * rhs.norm(), atol)
    if not residual.norm() <= (SLACK if ksp.getConvergedReason() > 0 else 1) * wanted:
        raise ConvergenceError(f"The solve has ended with {end}, at a residual of {residual.norm():.1e} where "
                               f"{wanted:.1e} was wanted. A may be singular, or need a larger maxiter or rtol",
                               solution)


def preconditioner(A: Any, *, shape: Optional[Sequence[int]] = None, coordinates: Optional[ArrayLike] = None,
                   options: Optional[Mapping[str, object]] = None) -> "LinearOperator":
    """Return one multigrid cycle for A, as the argument M of SciPy's cg, gmres, bicgstab or lobpcg.

    It is linear, and symmetric if A is. It keeps a copy of A, and so serves any number of solves. The arguments and the
    exceptions are those of solve().
    """
    from scipy.sparse.linalg import LinearOperator

    csr = _csr(A)
    pc, rows, real = _create_solver(_matrix(csr)).getPC(), csr.shape[0], not numpy.iscomplexobj(csr.data)
    with _options(options or {}):
        pc.setFromOptions()
        _set_up(pc, shape, coordinates)

    def apply(vector: NDArray[Any], transposed: bool = False) -> NDArray[Any]:
        b = _vector(vector, rows, "The vector")
        x = b.duplicate()
        (pc.applyTranspose if transposed else pc.apply)(b, x)
        if not numpy.isfinite(x.array_r).all():
            raise ConvergenceError("The multigrid cycle diverges on this matrix")
        return numpy.array(x.array_r.real if real and not numpy.iscomplexobj(vector) else x.array_r)

    return LinearOperator(csr.shape, matvec=apply, rmatvec=lambda vector: apply(vector.conj(), True).conj(),
                          dtype=PETSc.RealType if real else PETSc.ScalarType)
