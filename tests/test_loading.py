"""The library loads into the PETSc that it was built for, however that was configured."""

import re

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
