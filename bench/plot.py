"""Draws the times of the main section, and the counts of communication."""

from pathlib import Path
from typing import Any, Mapping, Sequence

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from runner import Result
from solvers import TITLES

# Okabe and Ito's colours, which colour-blind readers can tell apart.
STYLES = {"fdm": ("#d55e00", "o"), "fused": ("#000000", "*"), "fdm2222": ("#e69f00", "p"), "pfmg": ("#0072b2", "s"),
          "smg": ("#56b4e9", "D"), "boomeramg": ("#009e73", "^"), "gamg": ("#cc79a7", "v"),
          "pcmg": ("#777777", "P")}


def draw_panel(axes: Any, rows: Sequence[Mapping[str, Result]]) -> None:
    cases = [next(iter(row.values())).case for row in rows]
    for height, row in enumerate(rows):
        if height % 2 == 0:
            axes.axhspan(height - 0.5, height + 0.5, color="#f2f2f2", linewidth=0)
        for place, (solver, result) in enumerate(row.items()):
            if result.status in ("solved", "stopped"):
                colour, marker = STYLES[solver]
                axes.plot(result.seconds, height + 0.7 * ((place + 0.5) / len(row) - 0.5), marker=marker, color=colour,
                          markersize=8 if solver == "fdm" else 5.5, fillstyle="full" if result.solved else "none")
    axes.set_xscale("log")
    axes.set_yticks(range(len(rows)), [case.problem for case in cases])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel("seconds of set-up plus solve")
    axes.set_title(max((case.shape for case in cases), key=[case.shape for case in cases].count))
    axes.grid(axis="x", color="#cccccc", linewidth=0.5)


def draw(rows: Sequence[Mapping[str, Result]], path: Path) -> None:
    panels: dict[int, list[Mapping[str, Result]]] = {}
    for row in rows:
        panels.setdefault(len(next(iter(row.values())).case.grid), []).append(row)
    figure = Figure(figsize=(10, 1.8 + 0.36 * max(map(len, panels.values()))), layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), sharex=True, squeeze=False)[0], panels.values()):
        draw_panel(axes, panel)
    handles = [Line2D([], [], linestyle="", color=STYLES[solver][0], marker=STYLES[solver][1], label=TITLES[solver])
               for solver in rows[0]]
    # The blank title leaves room for the legend.
    figure.suptitle(" \n \n ")
    figure.legend(handles=handles, loc="upper center", ncol=len(handles), frameon=False,
                  title="Hollow: stopped unsolved at that time. Absent: did not converge.")
    save(figure, path)


def draw_waits(panels: Mapping[str, Mapping[str, Mapping[int, float]]], path: Path) -> None:
    """For each problem and solver, the waits against the number of ranks."""
    figure = Figure(figsize=(2.6 * len(panels), 3), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], panels.items()):
        for solver, waits in curves.items():
            axes.plot(list(waits), list(waits.values()), color=STYLES[solver][0], marker=STYLES[solver][1],
                      label=TITLES[solver])
            axes.set_xscale("log")
            axes.set_xticks(list(waits), [str(ranks) for ranks in waits])
        axes.minorticks_off()
        axes.set(title=title, xlabel="ranks")
        axes.legend(frameon=False)
    figure.axes[0].set(ylabel="rounds + collectives", ylim=(0, None))
    save(figure, path)


def save(figure: Any, path: Path) -> None:
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "fdm"}):
        figure.savefig(path, dpi=110, metadata={"Date": None} if path.suffix == ".svg" else None)
