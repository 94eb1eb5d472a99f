"""An installed copy works away from the sources: from a tarball or a clone, and from C, Fortran, CMake and Python."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import harness
import project
import tutorials

GRID = "-da_grid_x 33 -da_grid_y 33"
USERS = harness.ROOT / "tests" / "users"


def query(prefix, *words):
    search = {"PKG_CONFIG_PATH": str(prefix / "lib" / "pkgconfig")}
    return shlex.split(harness.execute(["pkg-config", *words, "petsc-fdm"], env=search).stdout)


def plugin(prefix):
    return Path(query(prefix, "--variable=plugin")[0])


def install(sources, *words):
    """Install, then remove the sources, so that nothing can still depend on them."""
    prefix = project.scratch()
    project.make(sources, "-j2", "install", f"PREFIX={prefix}", *words)
    shutil.rmtree(sources)
    return prefix


def install_from_nothing_and_solve(sources):
    source = tutorials.find("ksp/ksp/ex29.c")
    prefix = install(sources, "CFLAGS=-O0", "KERNEL_CFLAGS=-O0")  # the quickest to compile
    program = tutorials.compile_program(source, prefix / "ex29")
    tutorials.solve(program, GRID, 20, ranks=2, plugin=plugin(prefix), cwd=prefix)


def tracked_files():
    """Return what git tracks here, or nothing if the sources are not a repository of their own."""
    if not shutil.which("git"):
        harness.skip("git is not installed")
    if not (harness.ROOT / ".git").exists():
        return set()
    return set(harness.execute(["git", "ls-files"], check=False, cwd=harness.ROOT).stdout.splitlines())


def test_from_tarball():
    install_from_nothing_and_solve(project.unpack(project.tarball()))


def test_from_clone():
    origin = harness.ROOT if tracked_files() else project.repository()
    clone = project.scratch()
    harness.execute(["git", "clone", "--depth=1", origin.as_uri(), clone])
    install_from_nothing_and_solve(clone)


def test_tarball_is_complete_and_makes_itself():
    first = project.unpack(project.tarball())
    names = project.files(first)
    missing = {name for name in tracked_files() - names if (harness.ROOT / name).exists()}
    assert not missing, f"DISTRIBUTED in mk/install.mk lacks {missing}"
    assert not [name for name in names if name.endswith((".o", ".so", ".pyc")) or name.startswith(".git/")], names
    project.make(first, "dist")
    assert project.files(project.unpack(first / f"{first.name}.tar.gz")) == names


def test_destdir_and_uninstall():
    sources, stage, prefix = project.built_copy(), project.scratch() / "with space", project.scratch() / "final"
    where = [f"DESTDIR={stage}", f"PREFIX={prefix}"]
    project.make(sources, "install", *where)
    staged = stage / prefix.relative_to("/")
    presets = {f"share/petsc-fdm/petsc-options/{name}" for name in project.files(sources / "share/petsc-options")}
    assert presets
    assert project.files(staged) - {"include/petscfdm.mod"} == {
        "lib/libpetscfdm.so", "lib/pkgconfig/petsc-fdm.pc", "include/petscfdm.h", "include/petsc/finclude/petscfdm.h",
        "lib/cmake/petsc-fdm/petsc-fdm-config.cmake", "lib/cmake/petsc-fdm/petsc-fdm-config-version.cmake", *presets}
    assert not prefix.exists()
    assert plugin(staged) == prefix / "lib/libpetscfdm.so"
    assert query(staged, "--variable=presets") == [f"{prefix}/share/petsc-fdm/petsc-options"]
    assert query(staged, "--modversion") == [harness.config("VERSION")]

    (staged / "lib/libother.so").touch()
    project.make(sources, "uninstall", *where)
    assert project.files(staged) == {"lib/libother.so"}


@harness.quick
def test_from_c():
    prefix = install(project.built_copy())
    program = tutorials.compile_program(USERS / "linked.c", prefix / "linked", query(prefix, "--cflags", "--libs"))
    tutorials.solve(program, "", 20, ranks=2, plugin=None, cwd=prefix)


def test_from_fortran():
    program = tutorials.build("ksp/ksp/ex45f.F90")
    prefix = install(project.built_copy())
    loading = {"PETSC_OPTIONS": f"-dll_append {plugin(prefix)}"}
    tutorials.solve(program, GRID, 20, ranks=2, plugin=None, cwd=prefix, env=loading)


@harness.quick
def test_fortran_calls_every_subroutine():
    tutorials.compiler(fortran=True)
    prefix = install(project.built_copy())
    program = tutorials.compile_program(USERS / "setters.F90", prefix / "setters", query(prefix, "--cflags", "--libs"))
    module = (harness.ROOT / "src/fortran/petscfdm.F90").read_text()
    called = set(re.findall(r"PetscCallA\((\w+)", (USERS / "setters.F90").read_text()))
    assert set(re.findall(r"^ +subroutine (\w+)", module, re.MULTILINE)) <= called
    for ranks in (1, 2):
        view = harness.run(program, "-ksp_view", ranks=ranks, cwd=prefix).stdout
        for words in ("type: fdm", "grid: 12x10,", "from PCFDMSetIndices()", "portable", "geometric", "sor", "gmres"):
            assert words in view, view


def test_cmake_project():
    """The project is C++ alone, lies outside the checkout, and knows nothing of PETSc's place or of MPI."""
    if not shutil.which("cmake") or not shutil.which("c++"):
        harness.skip("cmake or a C++ compiler is not installed")
    prefix, folder = install(project.built_copy()), project.scratch()
    shutil.copy(USERS / "linked.c", folder / "linked.cpp")
    flags = " ".join(flag for flag in harness.config("CFLAGS").split() if flag.startswith("-fsanitize"))

    def configure(version):
        (folder / "CMakeLists.txt").write_text(
            f"cmake_minimum_required(VERSION 3.15)\nproject(linked CXX)\nfind_package(petsc-fdm {version} REQUIRED)\n"
            "find_package(petsc-fdm REQUIRED)\nadd_executable(linked linked.cpp)\n"
            "target_link_libraries(linked petsc-fdm::petsc-fdm)\nmessage(${petsc-fdm_PLUGIN})\n")
        command = ["cmake", ".", f"-DCMAKE_PREFIX_PATH={prefix}", f"-DCMAKE_CXX_FLAGS={flags}"]
        return harness.execute(command, check=False, cwd=folder)

    assert "compatible with requested version" in " ".join(configure("99").stderr.split())
    result = configure(harness.config("VERSION"))
    assert result.returncode == 0 and str(plugin(prefix)) in result.stderr, result.stderr
    harness.execute(["cmake", "--build", folder])
    tutorials.solve(folder / "linked", "", 20, ranks=2, plugin=None, cwd=folder)


def test_from_petsc4py():
    tutorials.need_petsc4py()
    prefix = install(project.built_copy())
    for ranks in (1, 2):
        tutorials.solve([sys.executable, USERS / "plain.py"], "", 20, ranks=ranks, plugin=plugin(prefix), cwd=prefix)
