"""The library loads into the PETSc that it was built for, however that was configured, and into no other."""

import re
import sys
from pathlib import Path

import harness
import project
import tutorials


def exports(library):
    return set(re.findall(r" ([A-Za-z]\w*)$", harness.execute(["nm", "-D", "--defined-only", library]).stdout, re.M))


def test_petsc_without_visibility():
    out = project.scratch()
    (out / "plain.h").write_text("#include <petscconf.h>\n#undef PETSC_USE_VISIBILITY_C\n")
    project.make(harness.ROOT, f"OUT={out}", f"CPPFLAGS=-include {out}/plain.h", "CFLAGS=-O0", "KERNEL_CFLAGS=-O0")
    library = out / "lib" / "libpetscfdm.so"
    assert exports(library) == exports(harness.LIBRARY), exports(library) ^ exports(harness.LIBRARY)
    tutorials.solve(tutorials.build("ksp/ksp/ex29.c"), "-da_refine 3", 20, plugin=library)


def other_petsc(macro):
    """Return the prefix of a PETSc of Debian's that differs from that of this build in one macro alone."""
    for prefix in sorted(Path("/usr/lib/petscdir").glob("petsc*/*-linux-*")):
        configuration = (prefix / "include" / "petscconf.h").read_text()
        if [macro] == [name for name in ("USE_COMPLEX", "USE_64BIT_INDICES", "USE_DEBUG")
                       if (f"#define PETSC_{name} " in configuration) != tutorials.petsc_has(name)]:
            return prefix
    harness.skip(f"No PETSc that differs in {macro} is installed (on Debian, .ci/run installs it)")


def refusal(macro):
    prefix = other_petsc(macro)
    flags = harness.execute(["pkg-config", "--cflags-only-I", "--libs", prefix / "lib/pkgconfig/PETSc.pc"]).stdout
    program = tutorials.compile_program(tutorials.find("ksp/ksp/ex29.c"), project.scratch() / "ex29",
                                        [*flags.split(), f"-Wl,-rpath,{prefix}/lib"])
    result = harness.run(program, "-dll_append", harness.LIBRARY, check=False)
    assert result.returncode != 0 and "PETSC_DIR" in result.stderr, result.stderr
    return result.stderr


def test_other_scalars():
    message = refusal("USE_COMPLEX")
    assert "real scalars" in message and "complex scalars" in message, message


def test_other_indices():
    message = refusal("USE_64BIT_INDICES")
    assert "32-bit indices" in message and "64-bit indices" in message, message


def test_other_petsc_in_private():
    """Python keeps the symbols of its PETSc to itself, so the library gets its own, which nobody has initialised."""
    if "-fsanitize" in harness.config("CFLAGS"):
        harness.skip("Python cannot load a library that was built with sanitizers")
    petsc = next((other_petsc("USE_COMPLEX") / "lib").glob("libpetsc*.so"))
    script = ("import ctypes, sys; petsc = ctypes.CDLL(sys.argv[1]); "
              "sys.exit(petsc.PetscInitializeNoArguments() != 0)")
    result = harness.execute([sys.executable, "-c", script, petsc], check=False,
                             env={"PETSC_OPTIONS": f"-dll_append {harness.LIBRARY}"})
    assert result.returncode != 0 and "petsc-fdm was built for" in result.stderr, result.stderr
