"""Compiles PETSc's tutorials, unmodified, from where they are installed, and judges their linear solves."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any, Optional, Sequence, Union

import counts
import harness

# A left-preconditioned method stops on the preconditioned residual, which a singular preconditioner could fake. The
# true one lags behind it by up to the condition number: at a tolerance of 1e-8, GAMG leaves 3e-5 on ksp ex25.
TRUE_RESIDUAL = 1e-4


def petsc(query: str) -> list[str]:
    """Ask pkg-config about the PETSc of this build."""
    return shlex.split(harness.execute(["pkg-config", *query.split(), harness.config("PETSC_PC")]).stdout)


def petsc_has(macro: str) -> bool:
    """Tell whether PETSc was configured with, say, USE_COMPLEX."""
    return f"#define PETSC_{macro} " in Path(petsc("--variable=includedir")[0], "petscconf.h").read_text()


def compiler(fortran: bool = False) -> list[str]:
    """Return the command that compiles a user's program, with the sanitizers that the library needs."""
    command = petsc("--variable=fcompiler") if fortran else shlex.split(harness.config("CC"))
    if fortran:
        if not command or not shutil.which(command[0]) or harness.execute([*command, "--version"], False).returncode:
            harness.skip("This PETSc has no Fortran bindings, or its Fortran compiler is not installed")
        command += [flag for flag in petsc("--variable=fflags_extra") if flag.startswith("-ffree-line-length")]
    return command + [flag for flag in harness.config("CFLAGS").split() if flag.startswith("-fsanitize")]


def need_petsc4py() -> None:
    """Skip the test unless this Python has a petsc4py that can load the library."""
    if "-fsanitize" in harness.config("CFLAGS"):
        harness.skip("Python cannot load a library that was built with sanitizers")
    ask = "import petsc4py; print(*(petsc4py.get_config()[name] for name in ('PETSC_DIR', 'PETSC_ARCH')), sep='/')"
    answer = harness.execute([sys.executable, "-c", ask], check=False)
    if answer.returncode != 0 or Path(answer.stdout.strip()).resolve() != Path(petsc("--variable=prefix")[0]).resolve():
        harness.skip(f"{sys.executable} has no petsc4py for this PETSc (on Debian: python3-petsc4py)")


def need_scipy() -> None:
    """Skip the test unless this Python also has SciPy, and can make an environment with pip."""
    need_petsc4py()
    if harness.execute([sys.executable, "-c", "import scipy, ensurepip"], check=False).returncode != 0:
        harness.skip(f"{sys.executable} lacks SciPy or ensurepip (on Debian: python3-scipy and python3-venv)")


def find(name: str) -> Path:
    """Return the source of a tutorial, given as in ksp/ksp/ex29.c, or ts/phasefield:heat.c for one in a folder."""
    package, file = name.rsplit("/", 1)
    file = file.replace(":", "/")
    prefix = Path(petsc("--variable=prefix")[0])
    # An installed PETSc keeps them under share. One built in place has its prefix, PETSC_ARCH, next to src.
    for folder in (prefix / "share/petsc/examples/src", prefix.parent / "src"):
        if (folder / package / "tutorials" / file).exists():
            return folder / package / "tutorials" / file
    harness.skip(f"PETSc's tutorial {name} is not installed (on Debian: libpetsc3.18-dev-examples)")


def compile_program(source: Path, program: Path, flags: Optional[list[str]] = None, more: Sequence[Path] = ()) -> Path:
    """Compile and link a file with any more, by default against PETSc alone."""
    if flags is None:
        flags = [*petsc("--cflags-only-I --libs"), "-Wl,-rpath," + petsc("--variable=libdir")[0]]
    draft = program.with_name(f"{program.name}.{os.getpid()}")  # another test may be making the same program
    harness.execute([*compiler(source.suffix == ".F90"), source, *more, *flags, "-lm", "-o", draft], cwd=program.parent)
    return draft.replace(program)


def build(name: str, *more: str) -> Path:
    """Return a tutorial's program, with any more files from its folder, compiled once for each build."""
    program = harness.OUT / "obj" / "tutorials" / Path(re.sub("[/:]", "-", name)).stem
    if program.exists() and program.stat().st_mtime > (harness.OUT / "obj" / "config").stat().st_mtime:
        return program
    program.parent.mkdir(exist_ok=True)
    return compile_program(find(name), program, more=[find(name).with_name(file) for file in more])


def solve(program: Union[Path, list[Any]], options: str, ceiling: int, *, ranks: int = 1, prefix: str = "",
          pc: str = "fdm", plugin: Optional[Path] = harness.LIBRARY, needs: Sequence[str] = (),
          **keywords: Any) -> str:
    """Run a program, check that each of its solves used fdm and took at most ceiling steps, and return the output.

    With needs, which counts.py explains, those of the first and of the longest solve must be as recorded.
    """
    words = [str(word) for word in (program if isinstance(program, list) else [program])]
    words += [f"-{prefix}pc_type", pc, f"-{prefix}ksp_rtol", "1e-8", f"-{prefix}ksp_max_it", str(3 * ceiling)]
    words += [f"-{prefix}ksp_{report}" for report in ("converged_reason", "monitor_true_residual", "view")]
    words += shlex.split(options) + (["-dll_append", str(plugin)] if plugin else [])
    output = harness.run(*words, ranks=ranks, **keywords).stdout

    where = f"{shlex.join(words)} on {ranks} rank(s)"
    solves = re.findall(r"\|\|r\(i\)\|\|/\|\|b\|\| +(\S+)\n\s*Linear .*due to (\w+) iterations (\d+)", output)
    assert solves and len(solves) == len(re.findall("Linear .*due to", output)), f"{where}:\n{output}"
    assert re.search(r"PC Object.*\n\s*type: fdm", output), f"fdm was not used by {where}:\n{output}"
    for residual, reason, iterations in solves:
        assert reason.startswith("CONVERGED_RTOL"), f"{reason} after {iterations} iterations from {where}"
        assert int(iterations) <= ceiling, f"{iterations} iterations, more than {ceiling}, from {where}"
        assert float(residual) <= TRUE_RESIDUAL, f"true relative residual {residual} from {where}"
    if needs:
        # Rounding can change how many solves a nonlinear or adaptive program makes, so not each is recorded.
        steps = [int(iterations) for _, _, iterations in solves]
        counts.report(f"{Path(words[0]).name} ranks={ranks} {options}", [steps[0], max(steps)], *needs)
    return output
