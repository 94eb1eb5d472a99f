"""The makefile rebuilds what it must, and `make setup` installs packages only where there is no PETSc."""

import os
import re
import shutil
from pathlib import Path

import harness
import project
import tutorials

OBJECT = "obj/src/pc/settings.o"


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def bare_debian():
    """Return an environment in which PETSc appears only once a mock apt-get has installed it, and that mock's log."""
    mocks = project.scratch()
    log = mocks / "apt.log"
    script(mocks / "apt-get", f'echo "$*" >> {log}; [ $1 != install ] || cp {harness.config("PETSC_PC")} {mocks}')
    script(mocks / "apt-cache", "echo libpetsc9.9-dev-examples - the tutorials")
    script(mocks / "dpkg-query", "exit 1")
    script(mocks / "sudo", 'exec "$@"')
    return {"PATH": f"{mocks}:{os.environ['PATH']}", "PKG_CONFIG_LIBDIR": str(mocks), "PKG_CONFIG_PATH": "",
            "PETSC_DIR": "", "PETSC_ARCH": ""}, log


def test_setup_installs_and_builds_in_one_make():
    sources = project.unpack(project.tarball())
    environment, log = bare_debian()
    refused = project.make(sources, OBJECT, env=environment, check=False)
    assert refused.returncode != 0 and "make setup" in refused.stderr, refused.stderr

    project.make(sources, "setup", OBJECT, env=environment)
    assert (sources / OBJECT).exists()
    assert {"libpetsc-real-dev", "libpetsc9.9-dev-examples"} <= set(log.read_text().split())

    log.unlink()
    project.make(sources, "setup", env=environment)
    assert not log.exists()


def test_setup_never_replaces_the_petsc_that_was_asked_for():
    environment, log = bare_debian()
    out = f"OUT={project.scratch()}"
    project.make(harness.ROOT, "setup", f"PETSC_DIR={tutorials.petsc('--variable=prefix')[0]}", env=environment)
    for goal in ("setup", "all"):
        refused = project.make(harness.ROOT, goal, out, "PETSC_DIR=/no/petsc", env=environment, check=False)
        assert refused.returncode != 0 and "PETSC_DIR=/no/petsc" in refused.stderr, refused.stderr
    assert not log.exists()


def test_rebuilds_after_a_change_of_flags_petsc_or_header():
    sources = project.unpack(project.tarball())

    def stale(*words):
        return f"-o {OBJECT}" in project.make(sources, "-n", OBJECT, *words).stdout

    project.make(sources, OBJECT)
    other = project.scratch() / "lib" / "pkgconfig"
    other.mkdir(parents=True)
    shutil.copy(harness.config("PETSC_PC"), other)
    assert stale("CFLAGS=-DOTHER")
    assert stale(f"PETSC_DIR={other.parent.parent}")
    assert stale("--what-if=include/petscfdm.h")
    assert not stale()
    project.make(sources, "clean")
    assert not (sources / "obj").exists()


def test_low_precisions_are_refused_by_name():
    settings = Path(tutorials.petsc("--variable=includedir")[0], "petscconf.h").read_text()
    for macro, name in (("SINGLE", "single"), ("__FP16", "half")):
        mock = project.scratch()
        (mock / "petscconf.h").write_text(re.sub(r"PETSC_USE_REAL_\w+", f"PETSC_USE_REAL_{macro}", settings))
        refused = project.make(harness.ROOT, f"OUT={mock}", mock / OBJECT, f"CPPFLAGS=-include {mock}/petscconf.h",
                               check=False)
        assert refused.returncode != 0 and f"PETSc in {name} precision" in refused.stderr, refused.stderr


@harness.quick
def test_programs_load_the_petsc_of_the_build():
    if not shutil.which("ldd"):
        harness.skip("ldd is not installed")
    libdir = Path(tutorials.petsc("--variable=libdir")[0])
    for file in (harness.LIBRARY, harness.OUT / "bin" / "solve"):
        loaded = re.findall(r"(libpetsc(?!fdm)\S*) => (\S+)", harness.execute(["ldd", file]).stdout)
        assert len(loaded) == 1 and (libdir / loaded[0][0]).samefile(loaded[0][1]), loaded


def test_library_exports_its_header_and_no_more():
    header = (harness.ROOT / "include" / "petscfdm.h").read_text()
    declared = set(re.findall(r"^PETSC_EXTERN .*?(\w+)[(\[]", header, re.MULTILINE))
    table = harness.execute(["nm", "-D", "--defined-only", harness.LIBRARY]).stdout
    exported = set(re.findall(r" ([A-Za-z]\w*)$", table, re.MULTILINE))
    assert exported == declared | {"PetscDLLibraryRegister_petscfdm"}, exported ^ declared
