"""pip installs the package into a fresh environment, away from the sources, and it solves a masked image from SciPy."""

import re
import shutil
import sys

import harness
import project
import tutorials

QUICKLY = {"CFLAGS": "-O0", "KERNEL_CFLAGS": "-O0"}


def environment(*options):
    folder = project.scratch()
    harness.execute([sys.executable, "-m", "venv", *options, folder])
    return folder / "bin"


def install_and_solve(source, origin):
    tools = environment("--system-site-packages")
    harness.execute([tools / "pip", "install", "--no-index", "--no-cache-dir", source], cwd=tools, env=QUICKLY)
    shutil.rmtree(origin)
    shutil.copy(harness.ROOT / "src/examples/image.py", tools.parent)
    output = harness.execute([tools / "python", "image.py"], cwd=tools.parent).stdout
    pixels, error = re.fullmatch(r"(\d+) pixels filled, with an error of (\S+)\n", output).groups()
    assert int(pixels) > 50000 and float(error) < 1e-5, output
    assert list(tools.parent.rglob("petsc_fdm/py.typed"))
    harness.execute([tools / "pip", "uninstall", "-y", "petsc-fdm"])
    assert not list(tools.parent.rglob("petsc_fdm*"))


def test_from_tarball():
    tutorials.need_scipy()
    tarball = project.tarball()
    install_and_solve(tarball, tarball.parent)


def test_from_git():
    tutorials.need_scipy()
    origin = project.repository()
    install_and_solve(f"git+{origin.as_uri()}", origin)


def test_sdist_has_the_sources():
    out = project.scratch()
    script = "import sys; sys.path.insert(0, 'mk'); import backend; print(backend.build_sdist(sys.argv[1]))"
    name = harness.execute([sys.executable, "-B", "-c", script, out], cwd=harness.ROOT).stdout.split()[-1]
    assert project.files(project.unpack(out / name)) == project.files(project.unpack(project.tarball())) | {"PKG-INFO"}


def test_without_petsc4py():
    tutorials.need_scipy()
    result = harness.execute([environment() / "pip", "install", "--no-index", project.tarball()], check=False,
                             env={"PYTHONPATH": ""})
    assert result.returncode and "Install petsc4py first" in result.stderr, result.stderr
