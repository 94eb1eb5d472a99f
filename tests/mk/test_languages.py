"""The commands and the code of docs/languages.md run, each section in a copy of the sources with a HOME of its own."""

import os
import re
import shutil
import sys
from pathlib import Path

import harness
import project
import tutorials

PAGE = "docs/languages.md"
SOLVED = r"\d+ iterations, max u = 0.1250\n"


def run_section(section, sources, more="", **environment):
    commands = "set -ex -o pipefail\n" + "".join(project.blocks(PAGE, "sh", section)) + more
    return harness.execute(["bash", "-c", commands], cwd=sources,
                           env={"HOME": str(project.scratch()), **environment}).stdout


def quotes(section, language, name):
    lines = "".join(project.blocks(PAGE, language, section)).splitlines()
    return lines and set(lines) <= set((harness.ROOT / "src/examples" / name).read_text().splitlines())


def write_python(sources):
    """Collect the Python of the manual and of the README in a script that checks each x."""
    manual, readme = ("".join(project.blocks(page, "python")) for page in (PAGE, "README.md"))
    check = "assert abs({} @ x.ravel() - 1).max() < 1e-2\n"
    script = "".join(line + ("\n" + check.format("inside" if "inside" in line else "A") if line[:1] == "x" else "\n")
                     for line in f"{manual}b = b.ravel()\n{readme}".splitlines())
    assert script.count("assert") == 6
    (sources / "manual.py").write_text(script)


def test_python():
    tutorials.need_scipy()
    sources = project.repository()
    write_python(sources)
    output = run_section("Python", sources, "python manual.py", CFLAGS="-O0", KERNEL_CFLAGS="-O0",
                         PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}", PIP_NO_INDEX="1")
    assert "pixels filled" in output and output.count("Successfully installed petsc-fdm") == 3, output


def test_fortran():
    tutorials.compiler(fortran=True)
    assert quotes("Fortran", "fortran", "minimal.F90")
    assert re.search(SOLVED, run_section("Fortran", project.built_copy(), **project.variables()))


def test_cmake():
    if not shutil.which("cmake"):
        harness.skip("cmake is not installed")
    tutorials.compiler(fortran=True)
    assert quotes("CMake", "cmake", "CMakeLists.txt")
    output = run_section("CMake", project.built_copy(), "build/examples/minimalf", **project.variables())
    assert len(re.findall(SOLVED, output)) == 2, output


@harness.online
def test_conda_forge():
    """The current PETSc and petsc4py must also run the other Python files, and the tests of the package."""
    if not shutil.which("micromamba") or harness.execute("micromamba search -c conda-forge petsc4py".split(),
                                                         check=False).returncode:
        harness.skip("micromamba is not installed, or cannot reach conda-forge")
    sources = project.unpack(project.tarball())
    write_python(sources)
    python, plugin = "micromamba run -p $HOME/fdm python", "-dll_append lib/libpetscfdm.so -pc_type fdm"
    more = (f"{python} manual.py\n{python} src/examples/minimal.py {plugin}\n"
            f"{python} tests/users/plain.py {plugin} -ksp_rtol 1e-9\n"
            f"PETSC_DIR=$HOME/fdm {python} tests/run.py --no-skips test_scipy test_market\n")
    for name in ("CC", "PETSC_DIR", "PETSC_ARCH", "FDM_OUT", *(name for name in os.environ if "_MCA_" in name)):
        os.environ.pop(name, None)
    output = run_section("conda-forge", sources, more, CFLAGS="-O0", KERNEL_CFLAGS="-O0")
    assert "pixels filled" in output and len(re.findall(SOLVED, output)) == 2, output
