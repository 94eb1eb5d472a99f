"""Runs the makefile as a user would, in folders of the test's own."""

import os
import re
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


def repository() -> Path:
    """Return a git repository whose one commit has the sources as they are now."""
    if not shutil.which("git"):
        harness.skip("git is not installed")
    folder = unpack(tarball())
    commit(folder)
    return folder


def commit(folder: Path) -> None:
    for command in ("init", "add .", "-c user.name=test -c user.email= -c commit.gpgsign=false commit -m test"):
        harness.execute(["git", *command.split()], cwd=folder)


def blocks(page: str, language: str, section: str = "") -> list[str]:
    """Return the blocks of code in a language on a page of the manual, or under one of its main headings."""
    text = (harness.ROOT / page).read_text()
    if section:
        text = text.split(f"\n## {section}\n")[1].split("\n## ")[0]
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL)
