"""Loads the library into the PETSc of petsc4py, and calls the few functions that petsc4py does not wrap."""

import ctypes
from pathlib import Path

from petsc4py import PETSc

REMEDY = "Install petsc-fdm again in this environment, with pip install --force-reinstall --no-cache-dir"


def _find() -> Path:
    for path in Path(__file__).parent.glob("libpetscfdm.*"):
        return path
    raise ImportError("petsc_fdm has not been built: run pip install . in the folder that has pyproject.toml")


def _load(path: Path) -> ctypes.PyDLL:
    """PETSc may call back into Python to report an error, so these calls keep the interpreter's lock."""
    try:
        library = ctypes.PyDLL(str(path))
    except OSError as error:
        raise ImportError(f"The library of petsc_fdm cannot be loaded ({error}). {REMEDY}") from error
    if library.FDMInitializePackage() != 0:
        raise ImportError(f"petsc_fdm was built for another PETSc than that of petsc4py. {REMEDY}")
    return library


LIBRARY = _find()
"""The shared library, for -dll_append in other programs that use the same PETSc."""

_library = _load(LIBRARY)


def set_error_if_failure(pc: PETSc.PC, flag: bool) -> None:
    """Make a failure raise an error that names its cause, rather than only set the failed reason."""
    _library.PCSetErrorIfFailure(ctypes.c_void_p(pc.handle), ctypes.c_int(flag))


def option_was_used(name: str) -> bool:
    """Tell whether anything has asked for an option, which is named without its dash."""
    used = ctypes.c_int(0)  # no narrower than a PetscBool
    _library.PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return used.value != 0


def accelerate_by_cg(ksp: PETSc.KSP) -> None:
    """Make a KSP of type fdm the fused conjugate gradient method."""
    _library.KSPFDMSetAccelerateType(ctypes.c_void_p(ksp.handle), ctypes.c_int(1))
