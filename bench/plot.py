"""Draws the times of the main section, and the counts of communication.

As a program it draws the times again from a saved run: plot.py peers.csv peers.svg
"""

import argparse
import csv
import math
from pathlib import Path
from typing import Any, Mapping, Sequence

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from runner import Result, fastest, middle
from solvers import PEERS, TITLES, Case, Setting

# Okabe and Ito's colours, which colour-blind readers can tell apart.
STYLES = {"fdm": ("#d55e00", "o"), "fused": ("#000000", "*"), "fdm2222": ("#e69f00", "p"), "pfmg": ("#0072b2", "s"),
          "smg": ("#56b4e9", "D"), "boomeramg": ("#009e73", "^"), "gamg": ("#cc79a7", "v"),
          "pcmg": ("#777777", "P")}


def mark(solver: str, solved: bool = True) -> dict[str, Any]:
    """The look of a run. One that was stopped only bounds its time from below, so it is faint and hollow."""
    colour, marker = STYLES[solver]
    return {"linestyle": "", "color": colour, "marker": marker, "markersize": 10 if solver == "fdm" else 7,
            "fillstyle": "full" if solved else "none", "alpha": 1 if solved else 0.6}


def draw_row(axes: Any, height: int, row: Mapping[str, Result]) -> None:
    """A mark for each solver, and a bar from fdm to the fastest peer with the ratio of their times."""
    stopped = [solver for solver, result in row.items() if result.status == "stopped"]
    for solver, result in row.items():
        if result.solved:
            axes.plot(result.seconds, height, **mark(solver))
        elif solver in stopped:
            # Several peers are often stopped at the same time, and would hide each other.
            shift = 0.3 * (stopped.index(solver) - (len(stopped) - 1) / 2) / max(len(stopped) / 2, 1)
            axes.plot(result.seconds, height + shift, **mark(solver, False))
    peers = [result for solver, result in row.items() if solver in PEERS and math.isfinite(result.seconds)]
    if peers and "fdm" in row and row["fdm"].solved:
        ours, peer, colour = row["fdm"].seconds, fastest(peers), STYLES["fdm"][0]
        ratio = peer.seconds / ours
        axes.plot([ours, peer.seconds], [height, height], color=colour, alpha=0.3, linewidth=4, zorder=1.8)
        axes.text(1.02, height, f"{ratio:.1f}×" if peer.solved else f">{math.floor(10 * ratio) / 10:.1f}×",
                  transform=axes.get_yaxis_transform(), va="center", color=colour, fontweight="bold")


def draw_panel(axes: Any, rows: Sequence[Mapping[str, Result]]) -> None:
    cases = [next(iter(row.values())).case for row in rows]
    for height, row in enumerate(rows):
        if height % 2 == 0:
            axes.axhspan(height - 0.5, height + 0.5, color="#f2f2f2", linewidth=0)
        draw_row(axes, height, row)
    axes.set_yticks(range(len(rows)), [case.problem for case in cases])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel("seconds of set-up plus solve (left is faster)")
    shapes = [case.shape for case in cases]
    axes.set_title(f"{len(cases[0].grid)}D, {max(shapes, key=shapes.count)} points")
    axes.grid(axis="x", color="#cccccc", linewidth=0.5)


def label_seconds(axes: Any, times: Sequence[float]) -> None:
    """A logarithmic axis with plain numbers. It spans over a factor of ten, so that it has several of them."""
    low, high = min(times, default=1) / 1.4, max(times, default=1) * 1.4
    axes.set_xscale("log")
    axes.set_xlim(low, max(high, 12 * low))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,), numticks=20))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def draw(rows: Sequence[Mapping[str, Result]], path: Path) -> None:
    panels: dict[int, list[Mapping[str, Result]]] = {}
    for row in rows:
        panels.setdefault(len(next(iter(row.values())).case.grid), []).append(row)
    times = [result.seconds for row in rows for result in row.values() if math.isfinite(result.seconds)]
    figure = Figure(figsize=(10, 1.9 + 0.36 * max(map(len, panels.values()))), layout="constrained")
    columns = figure.subplots(1, len(panels), squeeze=False, gridspec_kw={"wspace": 0.08})[0]
    for axes, panel in zip(columns, panels.values()):
        label_seconds(axes, times)
        draw_panel(axes, panel)
    handles = [Line2D([], [], label=TITLES[solver], **mark(solver))
               for solver in TITLES if any(solver in row for row in rows)]
    # The blank title leaves room for the legend.
    figure.suptitle(" ", fontsize=20)
    figure.legend(handles=handles, loc="upper center", ncol=len(handles), frameon=False, handletextpad=0.1,
                  columnspacing=1.2)
    figure.supxlabel("The number beside each row is the time of the fastest other solver divided by that of fdm.\n"
                     "A hollow mark is a run that was stopped unfinished. A solver without a mark did not converge.",
                     fontsize="medium", color="#555555")
    save(figure, path)


def read(path: Path) -> list[dict[str, Result]]:
    """The rows that the benchmark drew when it wrote a CSV file: the median of each solver at its best setting."""
    runs: dict[Case, dict[str, list[Result]]] = {}
    with path.open(newline="", encoding="utf-8") as file:
        for line in csv.DictReader(file):
            case = Case(line["problem"], tuple(map(int, line["grid"].split("x"))), int(line["ranks"]))
            setting = Setting(line["solver"], line["variant"], "", ())
            result = Result(case, setting, line["status"], float(line["seconds"]), {})
            runs.setdefault(case, {}).setdefault(setting.solver, []).append(result)
    return [{solver: summary(results) for solver, results in row.items()} for row in runs.values()]


def summary(results: Sequence[Result]) -> Result:
    """The first run of each setting decides which is best, and only that setting is repeated."""
    firsts = list({result.setting: result for result in reversed(results)}.values())
    best = fastest([result for result in firsts if result.solved] or firsts)
    return middle([result for result in results if result.setting == best.setting])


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


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the times of a saved run of the section peers.")
    parser.add_argument("csv", type=Path, help="the peers.csv of that run")
    parser.add_argument("picture", type=Path, help="the file to write, such as peers.svg or peers.png")
    arguments = parser.parse_args()
    try:
        rows = read(arguments.csv)
    except (OSError, KeyError, TypeError, ValueError) as error:
        parser.error(f"cannot read {arguments.csv} as a peers.csv: {error!r}")
    if not rows:
        parser.error(f"{arguments.csv} holds no runs")
    draw(rows, arguments.picture)


if __name__ == "__main__":
    main()
