"""The main section: fdm beside its peers on every problem."""

import math
from argparse import Namespace
from statistics import geometric_mean
from typing import NamedTuple, Optional, Sequence

from runner import Result, Runner, fastest
from solvers import NONSYMMETRIC, OURS, PEERS, TITLES, Case, settings
from tables import figure, section, table

# The means are over the symmetric problems that a tree of grids can be expected to solve.
OUTSIDE_MEANS = (*NONSYMMETRIC, "patches", "cracks", "pores", "lognormal", "voids")
CLOSE = 1.3  # times the fastest peer's first run, within which the medians may come out in another order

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
        for solver in (solver for solver in TITLES if solver in arguments.solvers and settings(solver, case)):
            multiple = arguments.cutoff.get(solver, math.inf)
            budget = multiple * row["fdm"].seconds if "fdm" in row and row["fdm"].solved else math.inf
            if arguments.fastest and solver in PEERS and solver != "pcmg":
                budget = min([budget, *(CLOSE * row[peer].seconds for peer in row if peer in PEERS)])
            row[solver] = runner.best(case, settings(solver, case), budget)
        # A peer that is far from the fastest decides no ratio to it, and one run of it is enough.
        least = min((row[peer].seconds for peer in row if peer in PEERS), default=0)
        close = [solver for solver in row if solver in OURS or row[solver].seconds < CLOSE * least]
        row.update(zip(close, runner.repeat([row[solver] for solver in close])))
        rows.append(row)
    return rows


def case_of(row: Row) -> Case:
    return next(iter(row.values())).case


def time_ratio(row: Row, solvers: Sequence[str], ours: str = "fdm") -> Optional[Ratio]:
    """The time of the fastest of some solvers over that of one of ours."""
    results = [row[solver] for solver in solvers if solver in row and row[solver].status != "error"]
    if not results or ours not in row or not row[ours].solved:
        return None
    best = fastest(results)
    if best.status == "diverged":  # it would have needed longer than it took to give up
        return Ratio(min(r.record["setup"] + r.record["solve"] for r in results) / row[ours].seconds, True)
    return Ratio(best.seconds / row[ours].seconds, not best.solved)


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
    solvers = [solver for solver in TITLES if any(solver in row for row in rows)]
    lines = []
    for row in rows:
        winner = fastest(list(row.values()))
        cells = {solver: f"**{result}**" if result is winner and result.solved else result
                 for solver, result in row.items()}
        lines.append([case_of(row).name, *(cells.get(solver, "") for solver in solvers)])
    return table(["Problem", *(TITLES[solver] for solver in solvers)], lines)


def parts(result: Result) -> str:
    """Iterations, set-up and solve."""
    if not result.solved:
        return "–"
    record = result.record
    return f"{record['iterations']:.0f} / {record['setup']:.2f} + {record['solve']:.2f}{result.mark}"


def spread(ours: Result, peer: Result) -> str:
    """The range of the ratio over the rounds."""
    ratios = [theirs / mine for mine, theirs in zip(ours.rounds, peer.rounds)]
    return f"{min(ratios):.1f}–{max(ratios):.1f}" if len(ratios) > 1 and ours.solved else ""


def ratios_table(rows: Sequence[Row]) -> str:
    ratios = [[time_ratio(row, list(PEERS)), time_ratio(row, list(PEERS), "fused"),
               time_ratio(row, ["pcmg"], "fdm2222"), memory_ratio(row)] for row in rows]
    lines = []
    for row, line in zip(rows, ratios):
        peer = fastest([result for solver, result in row.items() if solver in PEERS] or [row["fdm"]])
        first, *others = (ratio or "–" for ratio in line)
        lines.append([case_of(row).name, parts(row["fdm"]), f"{TITLES[peer.setting.solver]} {parts(peer)}", first,
                      spread(row["fdm"], peer), *others])
    counted = [line for row, line in zip(rows, ratios) if case_of(row).problem not in OUTSIDE_MEANS]
    if counted:
        first, *others = (mean_ratio(column) or "–" for column in zip(*counted))
        lines.append([f"geometric mean of {len(counted)}", "", "", first, "", *others])
    return table(["Problem", "fdm", "Fastest peer", "Its time over fdm's", "Range", "Over the fused method's",
                  "PCMG's over γ's", "BoomerAMG's memory over fdm's"], lines)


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
        "A dash: no solution within 200 iterations. >t: stopped after t seconds. †: hypre solved fdm's clusters.",
        times_table(rows))
    if "fdm" in rows[0] and set(rows[0]) - set(OURS):
        text += "\n" + section(
            "Ratios to fdm",
            f"Iterations / seconds of set-up + solve, as medians of {runner.repeats} round(s). Above 1, fdm is ahead. "
            f"The means leave out {', '.join(OUTSIDE_MEANS)}. "
            ">Nx is a lower bound: the peer was stopped, or gave up, at that point.",
            ratios_table(rows))
    return text + "\n" + section("Every solution in detail", details_table(rows))
