"""The sections on several ranks: speed-up on two cores, communication and its model, and memory for each rank."""

import math
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import median
from typing import Mapping

from runner import Record, Result, Runner, fastest, middle, ranks_title
from solvers import OURS, TITLES, Case, Setting, settings
from tables import quotient, section, table

# Each of our runs, beside the solvers of hypre that suit its problem.
SPEEDUP_SOLVERS = {"cavity": ("fdm", "smg", "boomeramg"), "line": ("fdm2222", "pfmg")}
COUNTED_PEERS = {"poisson": "pfmg", "cavity": "boomeramg"}
# The efficiencies that the thesis measured for its lists of gamma, on 16 processors at 128^2.
THESIS = {"1,1,1,1": "87%", "1,2,2,2": "97%", "2,2,2,2": "77%"}
TREES = {"whole": "-pc_fdm_transfer geometric -pc_fdm_sweeps 2,0", "pruned": ""}
MODEL_RANKS = (256, 1024, 4096)
# Many ranks on few cores are slow however little they compute, and nothing is timed there.
OVERSUBSCRIBED_PATIENCE = 10


def gains(runner: Runner, case: Case, setting: Setting) -> list[object]:
    """Times one rank, two ranks and two copies of one in turn, so that a slow spell of the machine meets all three.

    The first two swap places each round, since a run finds memory sooner if the one before has just freed it.
    """
    ones: list[Result] = []
    twos: list[Result] = []
    twins = []
    for turn in range(runner.repeats):
        for ranks in (2, 1) if turn % 2 else (1, 2):
            (ones, twos)[ranks - 1].append(runner.solve(replace(case, ranks=ranks), setting))
        with ThreadPoolExecutor(2) as pool:
            copies = [pool.submit(runner.attempt, case, setting, runner.limit) for _ in range(2)]
        twins.append(middle([copy.result() for copy in copies]))
        if not (ones[-1].solved and twos[-1].solved and twins[-1].solved):
            return [ones[-1], twos[-1], *"––––"]
    ratios = [one.seconds / two.seconds for one, two in zip(ones, twos)]
    gain = f"{median(ratios):.2f}"
    return [middle(ones), middle(twos), f"**{gain}**" if setting.solver in OURS else gain,
            f"{min(ratios):.2f} to {max(ratios):.2f}", quotient(fastest(ones), fastest(twos)),
            f"{median(2 * one.seconds / twin.seconds for one, twin in zip(ones, twins)):.2f}"]


def triad_gains(runner: Runner, length: int) -> list[object]:
    rounds = [[record["bandwidth"] / 1e9 for ranks in (1, 2)
               for record in runner.measure("stream", ["-length", str(length)], ranks)] for _ in range(runner.repeats)]
    if any(len(rates) < 2 for rates in rounds):
        return [*"––––––"]
    ones, twos = zip(*rounds)
    ratios = [two / one for one, two in rounds]
    return [f"{median(ones):.1f} GB/s", f"{median(twos):.1f} GB/s", f"{median(ratios):.2f}",
            f"{min(ratios):.2f} to {max(ratios):.2f}", f"{max(twos) / max(ones):.2f}", ""]


def speedup(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for problem, dim in ((problem, dim) for problem in SPEEDUP_SOLVERS for dim in arguments.dims):
        case = Case.of_size(problem, dim, arguments.size[dim])
        for solver in SPEEDUP_SOLVERS[problem]:
            if problem in arguments.problems and solver in arguments.solvers:
                setting = settings(solver, case)[0]
                lines.append([case.name, setting, *gains(runner, case, setting)])
    lines.append(["STREAM triad", "", *triad_gains(runner, arguments.stream_length)])
    return section("Two ranks against one",
                   f"Iterations / seconds of set-up plus solve, and their ratio: medians of {runner.repeats} rounds. "
                   "Best is the fastest run on one rank over the fastest on two. The last column is the most that "
                   "a second core could gain. It is twice the time on one rank, divided by the time that two "
                   "independent runs take when they run at once.",
                   table(["Problem", "Solver", "1 rank", "2 ranks", "Speed-up", "Range", "Best", "Copies"], lines))


def tiled(problem: str, dim: int, side: int, ranks: int) -> Case:
    """The case in which each rank has side^dim points, on a grid as near to a cube as the rank count allows."""
    tiles, rest = [1] * dim, ranks
    for factor in range(ranks, 1, -1):
        while rest % factor == 0 and all(factor % divisor for divisor in range(2, factor)):
            tiles[tiles.index(min(tiles))] *= factor
            rest //= factor
    return Case(problem, tuple(side * count for count in tiles), ranks)


def count_solves(runner: Runner, arguments: Namespace, problem: str, dim: int, solver: str) -> dict[int, Record]:
    """The counts of a set-up and solve on each number of ranks. BoomerAMG waits least without aggressive levels."""
    counts = {}
    for ranks in arguments.count_ranks[dim]:
        case = tiled(problem, dim, arguments.count_side[dim], ranks)
        setting = settings(solver, case)[-1 if solver == "boomeramg" else 0]
        runner.progress(f"counting {case}: {setting}")
        record = runner.run(setting.program, [*case.options, *setting.options], ranks,
                            OVERSUBSCRIBED_PATIENCE * runner.limit, counted=True).record
        if "rounds" in record and "iterations" in record:
            counts[ranks] = record
    return counts


def extrapolate(counts: Mapping[int, Record], ranks: int) -> Record:
    """The counts on any number of ranks: as counted, or else each on the line in log(ranks) through the last two."""
    if ranks in counts:
        return counts[ranks]
    few, many = sorted(counts)[-2:]
    steps = math.log(ranks / many) / math.log(many / few)
    record = {key: value + steps * max(value - counts[few][key], 0) for key, value in counts[many].items()}
    return {**record, "flops": counts[many]["flops"] * ranks / many}


def efficiency(record: Record, ranks: int, arguments: Namespace) -> float:
    """The mean time that a rank computes, over the time that the busiest needs for computing and messages."""
    mean = record["flops"] / ranks
    messages = record["messages"] + record["collectives"] * math.log2(ranks)
    busiest = (max(record["max_flops"], mean) / arguments.flop_rate + messages * arguments.latency
               + record["bytes"] / arguments.bandwidth)
    return float(mean / arguments.flop_rate / busiest)


def model(arguments: Namespace) -> str:
    return (f"The model charges the busiest rank {1e6 * arguments.latency:g} µs for a message or a hop of a "
            f"collective, {arguments.bandwidth / 1e9:g} GB/s for its bytes and {arguments.flop_rate / 1e9:g} Gflop/s "
            "for its work, and compares the sum with a rank's mean work. It leaves out contention, and waiting other "
            "than that of imbalance.")


def communication(runner: Runner, arguments: Namespace) -> str:
    counts = {(problem, dim): {solver: count_solves(runner, arguments, problem, dim, solver)
                               for solver in ("fdm", peer) if solver in arguments.solvers}
              for dim in arguments.dims for problem, peer in COUNTED_PEERS.items() if problem in arguments.problems}
    if arguments.plot != "none" and counts:
        from plot import draw_waits

        draw_waits({f"{problem} {dim}D": {solver: {ranks: record["rounds"] + record["collectives"]
                                                   for ranks, record in records.items()}
                                          for solver, records in solvers.items()}
                    for (problem, dim), solvers in counts.items()}, arguments.results / f"waits.{arguments.plot}")
    lines = [[f"{problem} {dim}D", ranks, TITLES[solver], *(f"{record[key]:.0f}" for key in (
              "iterations", "rounds", "collectives", "messages")), f"{record['bytes'] / 1e6:.1f}"]
             for (problem, dim), solvers in counts.items() for ranks in arguments.count_ranks[dim]
             for solver, records in solvers.items() if (record := records.get(ranks))]
    text = section(
        "Communication in a set-up and solve",
        f"Counted on oversubscribed ranks with {arguments.count_side[2]}² or {arguments.count_side[3]}³ points each. "
        "Each count is the most of any rank. A round is a wait that follows a send.",
        table(["Problem", "Ranks", "Solver", "Iterations", "Rounds", "Collectives", "Messages", "MB sent"], lines))
    lines = [[f"{problem} {dim}D", *(f"{efficiency(extrapolate(records, ranks), ranks, arguments):.0%} on {ranks}"
                                     for ranks in (max(records), *MODEL_RANKS))]
             for (problem, dim), solvers in counts.items() if len(records := solvers.get("fdm", {})) > 1]
    return text + "\n" + section(
        "A model of parallel efficiency, not a measurement",
        model(arguments) + " Beyond the ranks that were counted, each count grows like their logarithm.",
        table(["Problem", "Counted", *["Estimated"] * len(MODEL_RANKS)], lines))


def thesis(runner: Runner, arguments: Namespace) -> str:
    variants = [(gamma, tree) for gamma in THESIS for tree in TREES]
    options = ["-prefixes", ",".join(f"v{number}_" for number in range(len(variants)))]
    for number, (gamma, tree) in enumerate(variants):
        options += f"-pc_fdm_gamma {gamma} {TREES[tree]}".replace("-pc_", f"-v{number}_pc_").split()
    ranks = arguments.thesis_ranks
    records = runner.run("bench-measure", ["-mode", "cycles", "-problem", "4.1", "-grid", "127,127", *options], ranks,
                         OVERSUBSCRIBED_PATIENCE * runner.limit, counted=True).records
    cycles = [{**counted, **work} for counted, work in zip(records[::2], records[1::2])]
    lines = [[gamma, tree, f"{record['rounds']:.0f}", f"{record['flops'] / ranks / record['max_flops']:.0%}",
              f"{efficiency(record, ranks, arguments):.0%}", THESIS[gamma] if tree == "whole" else ""]
             for (gamma, tree), record in zip(variants, cycles)]
    return section(
        "Algorithm 5.1 at the size of the thesis",
        f"One cycle on 128² cells and {ranks_title(ranks)}. The balance is a rank's mean flops over those of the "
        f"busiest. {model(arguments)}",
        table(["γ", "Tree", "Rounds", "Balance", "Efficiency in the model", "Measured in the thesis"], lines))


def memory(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for dim in arguments.dims:
        for solver in (solver for solver in ("fdm", "fdm2222") if solver in arguments.solvers):
            side = round(arguments.memory_points ** (1 / dim))
            line: list[object] = [f"{side}^{dim}", OURS[solver]]
            for ranks in arguments.memory_ranks:
                case = tiled("cavity", dim, side, ranks)
                setting = settings(solver, case)[0]
                # One iteration touches all the memory that the preconditioner will ever use.
                options = [*case.options, *setting.options, "-ksp_max_it", "1"]
                records = runner.measure("solve", options, ranks, OVERSUBSCRIBED_PATIENCE * runner.limit)[-1:]
                line.append(f"{records[0]['solver_memory'] / 1e6:.1f} / {records[0]['memory'] / 1e6:.0f}"
                            if records else "–")
            lines.append(line)
    return section(
        "Memory on each rank",
        "For cavity at a fixed size for each rank: the MB that the solver adds / the peak MB of the whole process, "
        "on the rank that has most.",
        table(["Points on a rank", "Solver", *map(ranks_title, arguments.memory_ranks)], lines))
