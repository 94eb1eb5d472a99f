"""Runs the makefile as a user would, in folders of the test's own."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Mapping, Optional

import harness


def scratch() -> Path:
    """Make a folder outside the checkout. The runner removes it with the test's TMPDIR."""
    return Path(tempfile.mkdtemp()).resolve()


def variables() -> dict[str, str]:
    """Return the environment in which make repeats the build under test."""
    names = ("PETSC_DIR", "PETSC_ARCH", "CC", "CPPFLAGS", "CFLAGS", "KERNEL_CFLAGS", "LDFLAGS")
    return {name: harness.config(name) for name in names}


def make(folder: Path, *words: Any, check: bool = True,
         env: Optional[Mapping[str, str]] = None) -> "subprocess.CompletedProcess[str]":
    return harness.execute(["make", *words], check, folder, {**variables(), **(env or {})})


def tarball(folder: Path = harness.ROOT) -> Path:
    out = scratch()
    make(folder, "dist", f"OUT={out}")
    return out / f"petsc-fdm-{harness.config('VERSION')}.tar.gz"


def unpack(archive: Path) -> Path:
    folder = scratch()
    harness.execute(["tar", "-xzf", archive, "-C", folder])
    return folder / archive.name.removesuffix(".tar.gz")


def built_copy() -> Path:
    """Return a copy of the sources in which make finds the objects of the build under test up to date."""
    folder = unpack(tarball())
    shutil.copytree(harness.OUT / "obj", folder / "obj", ignore=shutil.ignore_patterns("tutorials", "mypy", "*.d"),
                    copy_function=shutil.copy)
    os.utime(folder / "obj" / "config", (0, 0))
    return folder


def files(folder: Path) -> set[str]:
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
