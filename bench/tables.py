"""Writes results as Markdown and CSV."""

import csv
from pathlib import Path
from typing import Iterable, Sequence

from runner import Result

FIGURES = ("iterations", "setup", "solve", "residual", "converged", "memory", "solver_memory", "hypre_inside")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def section(title: str, *blocks: str) -> str:
    return "\n".join(f"{block.strip()}\n" for block in (f"## {title}", *blocks))


def figure(result: Result, key: str, form: str, unit: float = 1) -> str:
    """One figure of a solve that succeeded."""
    return format(result.record[key] / unit, form) if result.solved else "–"


def quotient(numerator: Result, denominator: Result) -> str:
    """The ratio of two times."""
    return f"{numerator.seconds / denominator.seconds:.2f}" if numerator.solved and denominator.solved else "–"


def write_csv(path: Path, results: Iterable[Result]) -> None:
    """One row for every run. Times are in seconds and memory is in bytes."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["problem", "grid", "ranks", "solver", "variant", "status", "seconds", *FIGURES])
        for result in results:
            case, setting = result.case, result.setting
            writer.writerow([case.problem, "x".join(map(str, case.grid)), case.ranks, setting.solver, setting.variant,
                             result.status, f"{result.seconds:.6g}", *(result.record.get(key, "") for key in FIGURES)])
