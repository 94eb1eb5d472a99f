"""What the Python tests share: where the build is, and how to run a program in it."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any, Callable, Mapping, NoReturn, Optional, Sequence, Union

ROOT = Path(__file__).resolve().parent.parent
OUT = Path(os.environ.get("FDM_OUT", ROOT)).resolve()
LIBRARY = OUT / "lib" / "libpetscfdm.so"
SKIP_STATUS = 77

# Open MPI must run as root and on more ranks than cores, and starts faster without a search for networks.
for _name, _value in {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}.items():
    os.environ.setdefault(_name, _value)

# -malloc_dump lists leaks without changing the exit status, and a sanitizer's report may hide in an expected failure.
_MEMORY_FAULT = re.compile(r"^\[ *\d+\] *\d+ bytes .*|.*ERROR: \w+Sanitizer.*|.*: runtime error: .*", re.MULTILINE)


def config(key: str) -> str:
    """Return a setting with which the makefile built OUT."""
    lines = (OUT / "obj" / "config").read_text().splitlines()
    return dict(line.split("=", 1) for line in lines)[key]


def quick(test: Callable[[], None]) -> Callable[[], None]:
    """Mark a test as one of those that are repeated on every build of PETSc."""
    setattr(test, "quick", True)
    return test


def online(test: Callable[[], None]) -> Callable[[], None]:
    """Mark a test as one that fetches packages, and so runs only on request."""
    setattr(test, "online", True)
    return test


def skip(reason: str) -> NoReturn:
    """End the test as skipped, because something that it needs is missing."""
    print(reason)
    sys.exit(SKIP_STATUS)


def execute(command: Sequence[Any], check: bool = True, cwd: Optional[Path] = None,
            env: Optional[Mapping[str, str]] = None) -> "subprocess.CompletedProcess[str]":
    """Run any command, with env added to the environment. A memory fault fails the test even without check."""
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=cwd, env={**os.environ, **(env or {})}, stdin=subprocess.DEVNULL,
                            capture_output=True, text=True, errors="replace")
    report = f"{shlex.join(words)}\n{result.stdout}{result.stderr}"
    if check and result.returncode != 0:
        raise AssertionError(f"exit status {result.returncode} from {report}")
    if _MEMORY_FAULT.search(result.stdout) or _MEMORY_FAULT.search(result.stderr):
        raise AssertionError(f"leak or memory fault in {report}")
    return result


def run(program: Union[str, Path], *options: Any, ranks: int = 1, check: bool = True, cwd: Optional[Path] = None,
        env: Optional[Mapping[str, str]] = None) -> "subprocess.CompletedProcess[str]":
    """Run an MPI program, given by its name under bin/ or by an absolute path."""
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", ranks] if ranks > 1 else []
    return execute([*launcher, OUT / "bin" / program, *options], check, cwd, env)
