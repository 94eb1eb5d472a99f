"""The main section: fdm beside its peers on every problem."""

import math
from argparse import Namespace
from statistics import geometric_mean
from typing import NamedTuple, Optional, Sequence

from runner import Result, Runner, fastest
from solvers import OURS, PEERS, TITLES, Case, settings
from tables import figure, section, table

# The means are over the symmetric problems that a structured solver can be expected to solve.
OUTSIDE_MEANS = ("convection", "patches")

Row = dict[str, Result]  # the best result of each solver on one case


class Ratio(NamedTuple):
    value: float
    bound: bool  # whether the true value is larger

    def __str__(self) -> str:
        # A lower bound is rounded down, once the noise of dividing a multiple of a time by that time is gone.
        return f">{math.floor(round(100 * self.value, 6)) / 100:.2f}x" if self.bound else f"{self.value:.2f}x"


def measure(runner: Runner, arguments: Namespace) -> list[Row]:
    cases = [Case.of_size(problem, dim, arguments.size[dim])
             for dim in arguments.dims for problem in arguments.problems]
    rows = []
    for number, case in enumerate(cases, 1):
        runner.progress(f"case {number} of {len(cases)}")
        row: Row = {}
        for solver in (solver for solver in TITLES if solver in arguments.solvers):
            multiple = arguments.cutoff.get(solver, math.inf)
            budget = multiple * row["fdm"].seconds if "fdm" in row and row["fdm"].solved else math.inf
            row[solver] = runner.best(case, settings(solver, case), budget)
        rows.append(row)
    return rows


def case_of(row: Row) -> Case:
    return next(iter(row.values())).case


def time_ratio(row: Row, solvers: Sequence[str]) -> Optional[Ratio]:
    """The time of the fastest of some solvers over that of fdm."""
    results = [row[solver] for solver in solvers if solver in row and row[solver].status != "error"]
    if not results or "fdm" not in row or not row["fdm"].solved:
        return None
    best = fastest(results)
    if best.status == "diverged":  # it would have needed longer than it took to give up
        return Ratio(min(r.record["setup"] + r.record["solve"] for r in results) / row["fdm"].seconds, True)
    return Ratio(best.seconds / row["fdm"].seconds, not best.solved)


def memory_ratio(row: Row) -> Optional[Ratio]:
    """The peak memory of BoomerAMG, at its leanest setting, over that of fdm."""
    if "fdm" not in row or "boomeramg" not in row or not row["fdm"].solved or row["boomeramg"].status == "error":
        return None
    peer = row["boomeramg"]
    least = peer.record.get("least_memory", peer.record["memory"])
    return Ratio(least / row["fdm"].record["memory"], peer.status == "stopped")


def mean_ratio(ratios: Sequence[Optional[Ratio]]) -> Optional[Ratio]:
    """There is no mean if a case is missing, since leaving out a failure would flatter fdm."""
    known = [ratio for ratio in ratios if ratio]
    if not known or len(known) < len(ratios):
        return None
    return Ratio(geometric_mean(ratio.value for ratio in known), any(ratio.bound for ratio in known))


def times_table(rows: Sequence[Row]) -> str:
    lines = []
    for row in rows:
        winner = fastest(list(row.values()))
        lines.append([case_of(row).name, case_of(row).shape,
                      *(f"**{result}**" if result is winner and result.solved else result for result in row.values())])
    return table(["Problem", "Grid", *(TITLES[solver] for solver in rows[0])], lines)


def ratios_table(rows: Sequence[Row]) -> str:
    ratios = [[time_ratio(row, list(PEERS)), time_ratio(row, ["pcmg"]), time_ratio(row, ["gamg"]), memory_ratio(row)]
              for row in rows]
    lines = []
    for row, line in zip(rows, ratios):
        peers = [result for solver, result in row.items() if solver in PEERS]
        winner = fastest(peers).setting if peers and fastest(peers).solved else "–"
        lines.append([case_of(row).name, winner, *(ratio or "–" for ratio in line)])
    counted = [line for row, line in zip(rows, ratios) if case_of(row).problem not in OUTSIDE_MEANS]
    if counted:
        means = (mean_ratio(column) or "–" for column in zip(*counted))
        lines.append([f"geometric mean of {len(counted)}", "", *means])
    return table(["Problem", "Fastest peer", "Its time", "PCMG's time", "GAMG's time", "BoomerAMG's memory"], lines)


def details_table(rows: Sequence[Row]) -> str:
    lines = [[result.case.name, result.setting, figure(result, "iterations", ".0f"), figure(result, "setup", ".3f"),
              figure(result, "solve", ".3f"), figure(result, "memory", ".0f", 1e6), figure(result, "residual", ".1e")]
             for row in rows for result in row.values() if result.solved]
    return table(["Problem", "Solver", "Iterations", "Set-up, s", "Solve, s", "Peak MB", "True residual"], lines)


def run(runner: Runner, arguments: Namespace) -> str:
    rows = measure(runner, arguments)
    if arguments.plot != "none":
        from plot import draw  # late, because a child's peak memory starts from that of this process

        draw(rows, arguments.results / f"peers.{arguments.plot}")
    text = section(
        "Against other solvers",
        "Iterations / seconds of set-up plus solve on one core, each solver at the best of its settings. "
        "A dash: no solution within 200 iterations. >t: stopped after t seconds.",
        times_table(rows))
    if "fdm" in rows[0] and set(rows[0]) - set(OURS):
        text += "\n" + section(
            "Ratios to fdm",
            f"Above 1, fdm is ahead. The means leave out {' and '.join(OUTSIDE_MEANS)}. "
            ">Nx is a lower bound: the peer was stopped, or gave up, at that point.",
            ratios_table(rows))
    return text + "\n" + section("Every solution in detail", details_table(rows))
