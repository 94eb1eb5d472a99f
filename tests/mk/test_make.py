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
    fortran = {name for name in exported if name.islower()}
    assert exported - fortran == declared | {"PetscDLLibraryRegister_petscfdm"}, exported ^ declared
    module = (harness.ROOT / "src" / "fortran" / "petscfdm.F90").read_text()
    bound = set(re.findall(r"^ +subroutine (\w+)", module, re.MULTILINE))
    assert {name.rstrip("_") for name in fortran} == {name.lower() for name in bound}
    assert {name for name in declared - bound if not name.endswith("Types")} == {
        "PCFDMGetMatrixGrid", "PCFDMGetGridInfo", "PCFDMCreateGrid", "FDMCreateCoarseDMDA", "FDMCreateInterpolation"}


def test_fortran_has_the_constants_of_c():
    header = (harness.ROOT / "include" / "petscfdm.h").read_text()
    enums = re.findall(r"typedef enum {([^}]*)} (\w+Type);", header, re.DOTALL)
    constants = [(kind, name, str(k)) for body, kind in enums for k, name in enumerate(re.findall(r"\w+", body))]
    module = (harness.ROOT / "src" / "fortran" / "petscfdm.F90").read_text()
    assert constants and re.findall(r"(\w+), parameter :: (\w+) = (\d+)", module) == constants


def mock_petsc(variables, compiler="cc"):
    """Return the prefix of a PETSc that has only its configuration."""
    prefix = project.scratch()
    for folder in ("bin", "include", "lib/pkgconfig", "lib/petsc/conf"):
        (prefix / folder).mkdir(parents=True)
    (prefix / "include/petscconf.h").touch()
    (prefix / "lib/petsc/conf/petscvariables").write_text(variables)
    (prefix / "lib/pkgconfig/PETSc.pc").write_text(
        f"prefix={prefix}\nincludedir={prefix}/include\nlibdir={prefix}/lib\nccompiler={compiler}\n"
        "Name: PETSc\nDescription: a mock\nVersion: 3.18.0\n")
    return prefix


def planned_link(prefix, *words):
    environment = {name: value for name, value in os.environ.items() if name not in ("CC", "OMPI_CC", "MPICH_CC")}
    command = ["env", "-i", *(f"{name}={value}" for name, value in environment.items()),
               "make", "-n", "V=1", "library", f"OUT={prefix}", f"PETSC_DIR={prefix}", *words]
    return harness.execute(command, cwd=harness.ROOT).stdout.splitlines()[-1]


def test_link_line_follows_petsc():
    link = planned_link(mock_petsc("SL_LINKER_SUFFIX = dylib\n"
                                   "SL_LINKER_FUNCTION = -dynamiclib -install_name $(1).$(2).dylib\n"))
    assert "-install_name @rpath/libpetscfdm.dylib" in link and link.endswith("/lib/libpetscfdm.dylib"), link
    assert "-soname" not in link, link
    link = planned_link(mock_petsc("SL_LINKER_SUFFIX = so\nSL_LINKER_FUNCTION = -shared -Wl,-soname,$(1).so.$(2)\n"))
    assert " -Wl,-soname,libpetscfdm.so " in link and link.endswith("/lib/libpetscfdm.so"), link


def test_wrapper_without_its_compiler_gets_the_systems():
    prefix = mock_petsc("", "mpicc")
    script(prefix / "bin/mpicc", 'echo "${OMPI_CC:-no-such-cc}" -lmpi')
    assert f"OMPI_CC=cc MPICH_CC=cc {prefix}/bin/mpicc " in planned_link(prefix)
    script(prefix / "bin/mpicc", "echo sh -lmpi")
    assert f"; {prefix}/bin/mpicc " in planned_link(prefix) and "-lmpi" not in planned_link(prefix)
    assert " -lmpi " in planned_link(prefix, "CC=cc")


def test_citations():
    cited = harness.run("solve", "-problem", "poisson,aniso", "-grid", "9,9", "-citations").stdout
    listed = (harness.ROOT / "CITATION.cff").read_text()
    works = re.findall(r"^    title: \"?(.*?)\"?$", listed, re.MULTILINE)
    assert len(works) == 2 and all(cited.count(title) == 1 for title in works), cited
    assert all(name in cited and name in listed for name in ("Hackbusch", "Bastian"))
    assert f"\nversion: {harness.config('VERSION')}\n" in listed
    assert "Hackbusch" not in harness.run("solve", "-grid", "9,9", "-pc_type", "sor", "-citations").stdout
