"""The recorded iteration counts, in counts.txt, which a test must meet give or take one.

A test reports counts by printing `count: LABEL = 8 9 9 [NEEDS]`. NEEDS names what they depend on besides the type of
the scalars: `hypre` if the solver uses it where PETSc has it, and `petsc` if the program is one of PETSc's own. Counts
are compared only on a build that agrees in these with the one that recorded them. The tests' ceilings hold on all.
"""

import functools
import re
from pathlib import Path
from typing import Iterable

import harness

FILE = Path(__file__).with_name("counts.txt")
HEADER = "# Iteration counts, which tests/counts.py explains. `tests/run.py --record` rewrites them.\n"
SLACK = 1  # rounding, which differs between machines, can move the last residual across the tolerance

Counts = dict[tuple[str, str], list[int]]  # by label and build
Table = dict[str, Counts]  # by test


def report(label: str, counts: Iterable[int], *needs: str) -> None:
    print(f"count: {label} = {' '.join(map(str, counts))} [{' '.join(needs)}]")


@functools.cache
def traits() -> dict[str, str]:
    """Describe the build under test, by the macros of its headers."""
    folders = harness.execute(["pkg-config", "--variable=includedir", harness.config("PETSC_PC")]).stdout.split()
    folders += re.findall(r"-I(\S+)", harness.config("FLAGS"))
    names = ("petscconf.h", "petscversion.h", "petscpkg_version.h")
    headers = [Path(folder, name) for folder in folders for name in names]
    text = "".join(header.read_text() for header in headers if header.exists())
    macros = dict(re.findall(r"^ *# *define +(\w+) +(\S+)", text, re.MULTILINE))
    scalars = "complex" if "PETSC_USE_COMPLEX" in macros else "real"
    precision = next(name for name in macros if name.startswith("PETSC_USE_REAL_")).split("_")[-1].lower()
    hypre = ".".join(macros[name] for name in ("PETSC_PKG_HYPRE_VERSION_MAJOR", "PETSC_PKG_HYPRE_VERSION_MINOR")
                     if name in macros) if "PETSC_HAVE_HYPRE" in macros else "none"
    return {"scalars": f"{scalars}-{precision}", "hypre": f"hypre-{hypre}",
            "petsc": f"petsc-{macros['PETSC_VERSION_MAJOR']}.{macros['PETSC_VERSION_MINOR']}"}


def reported(output: str) -> Counts:
    """Collect the counts from a test's output. Those of one label form one list."""
    counts: Counts = {}
    for label, numbers, needs in re.findall(r"^count: (.*) = ([\d ]+) \[(.*)\]$", output, re.MULTILINE):
        build = " ".join(traits()[need] for need in ("scalars", *needs.split()))
        counts.setdefault((" ".join(label.split()), build), []).extend(map(int, numbers.split()))
    return counts


def load() -> Table:
    table: Table = {}
    counts: Counts = {}
    for line in FILE.read_text().splitlines() if FILE.exists() else []:
        if entry := re.fullmatch(r"  (.*) = ([\d ]+) \[(.*)\]", line):
            counts[entry[1], entry[3]] = [int(number) for number in entry[2].split()]
        elif line and not line.startswith("#"):
            counts = table[line] = {}
    return table


def save(table: Table) -> None:
    lines = [HEADER]
    for test, counts in sorted(table.items()):
        lines += [f"\n{test}\n"] * bool(counts)
        lines += [f"  {label} = {' '.join(map(str, row))} [{build}]\n" for (label, build), row in counts.items()]
    FILE.write_text("".join(lines))


def applies(build: str) -> bool:
    return set(build.split()) <= set(traits().values())


def merge(recorded: Counts, actual: Counts) -> Counts:
    """Replace this build's counts, and keep those of other builds as long as the test has their labels."""
    labels = {label for label, _ in actual}
    return {**actual, **{key: recorded[key] for key in recorded if key[0] in labels and not applies(key[1])}}


def compare(recorded: Counts, actual: Counts) -> tuple[list[str], int]:
    """Return the faults, and the number of labels that have been recorded only on other builds."""
    faults = [f"{label}: recorded, but not reported" for label, build in recorded
              if applies(build) and (label, build) not in actual]
    foreign = 0
    for (label, build), numbers in actual.items():
        expected = recorded.get((label, build))
        if expected is None and any(label == other for other, _ in recorded):
            foreign += 1
        elif expected is None:
            faults.append(f"{label}: {numbers} iterations, and none are recorded")
        elif len(numbers) != len(expected) or any(abs(a - b) > SLACK for a, b in zip(numbers, expected)):
            faults.append(f"{label}: {numbers} iterations, but {expected} are recorded")
    return faults, foreign
