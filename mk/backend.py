"""The build backend (PEP 517) of the Python package: it runs make against petsc4py's PETSc, and packs a wheel.

A general backend would have to be fetched, and would run where the environment's petsc4py is hidden. Only the PETSc of
that very petsc4py will do.
"""

import base64
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Dict, Optional

ROOT = Path(__file__).resolve().parent.parent
VERSION = re.findall(r"^VERSION := (\S+)$", (ROOT / "makefile").read_text(), re.MULTILINE)[0]
NAME = f"petsc_fdm-{VERSION}"

# petsc4py is no requirement, since pip would then be free to build another one.
METADATA = f"""\
Metadata-Version: 2.1
Name: petsc-fdm
Version: {VERSION}
Summary: Frequency-decomposition multigrid for petsc4py and SciPy
Requires-Python: >=3.9
Provides-Extra: scipy
Requires-Dist: scipy; extra == "scipy"
"""


def find_petsc() -> Dict[str, str]:
    """Ask the environment's petsc4py for its PETSc, with the variables undone by which pip hides that environment."""
    ask = "import json, petsc4py; print(json.dumps(petsc4py.get_config()))"
    exposed = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    for environment in (dict(os.environ), exposed):
        answer = subprocess.run([sys.executable, "-c", ask], env=environment, capture_output=True, text=True)
        if answer.returncode == 0:
            return {name: json.loads(answer.stdout.splitlines()[-1])[name] for name in ("PETSC_DIR", "PETSC_ARCH")}
    raise SystemExit(f"petsc-fdm is built against the PETSc of petsc4py, which {sys.executable} cannot import. Install "
                     "petsc4py first. If it is found through PYTHONPATH, or your installer is not pip, add "
                     "--no-build-isolation.")


def make(out: str, *words: str) -> None:
    """Run make with the tools of this environment first, even if it has not been activated."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    for tool in ("make", os.environ.get("PKG_CONFIG", "pkg-config")):
        if not shutil.which(tool, path=path):
            raise SystemExit(f"petsc-fdm needs {tool} to be built, but it is not on the PATH")
    command = ["make", f"-j{os.cpu_count() or 1}", f"OUT={out}", *words]
    if subprocess.run(command, cwd=ROOT, env={**os.environ, "PATH": path}).returncode != 0:
        raise SystemExit("make could not build petsc-fdm; its messages are above")


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: Optional[str] = None) -> str:
    """Build the library, and pack it with the Python files. The wheel fits only the PETSc that it was built with."""
    tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    sources = [path for path in sorted((ROOT / "src" / "python" / "petsc_fdm").iterdir()) if path.is_file()]
    with tempfile.TemporaryDirectory() as out:
        make(out, "library", *(f"{name}={value}" for name, value in find_petsc().items()))
        files = {f"petsc_fdm/{path.name}": path.read_bytes() for path in (*sources, *Path(out, "lib").iterdir())}
    files[f"{NAME}.dist-info/METADATA"] = METADATA.encode()
    files[f"{NAME}.dist-info/WHEEL"] = (
        f"Wheel-Version: 1.0\nGenerator: petsc-fdm\nRoot-Is-Purelib: false\nTag: {tag}\n".encode())
    record = "".join(
        f"{name},sha256={base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b'=').decode()},{len(data)}\n"
        for name, data in files.items())
    files[f"{NAME}.dist-info/RECORD"] = f"{record}{NAME}.dist-info/RECORD,,\n".encode()
    with zipfile.ZipFile(Path(wheel_directory, f"{NAME}-{tag}.whl"), "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    return f"{NAME}-{tag}.whl"


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """Pack the tarball of `make dist` again, under the name and with the metadata that Python's tools expect."""
    with tempfile.TemporaryDirectory() as out:
        make(out, "dist")
        Path(out, "PKG-INFO").write_text(METADATA)
        with tarfile.open(Path(out, f"petsc-fdm-{VERSION}.tar.gz")) as sources, \
                tarfile.open(Path(sdist_directory, f"{NAME}.tar.gz"), "w:gz") as sdist:
            for member in sources.getmembers():
                content = sources.extractfile(member)
                member.name = member.name.replace("petsc-fdm", "petsc_fdm", 1)
                sdist.addfile(member, content)
            sdist.add(Path(out, "PKG-INFO"), f"{NAME}/PKG-INFO")
    return f"{NAME}.tar.gz"
