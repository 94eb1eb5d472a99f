"""The sections on several ranks: speed-up on two cores, communication and its model, and memory for each rank."""

import math
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import median
from typing import Mapping, Sequence

from runner import Record, Result, Runner, fastest, ranks_title
from solvers import OURS, Case, Setting, settings
from tables import quotient, section, table

# Each of our runs, beside the solvers of hypre that suit its problem.
SPEEDUP_SOLVERS = {"cavity": ("fdm", "smg", "boomeramg"), "line": ("fdm2222", "pfmg")}
GAMMAS = ("1,1,1,1", "1,2,2,2", "2,2,2,2", None)
MODEL_RANKS = (256, 1024, 4096)
# Many ranks on few cores are slow however little they compute, and nothing is timed there.
OVERSUBSCRIBED_PATIENCE = 10


def middle(results: Sequence[Result]) -> Result:
    return sorted(results, key=lambda result: result.seconds)[len(results) // 2]


def gains(runner: Runner, case: Case, setting: Setting) -> list[object]:
    """Times one rank, two ranks and two copies of one in turn, so that a slow spell of the machine meets all three.

    The first two swap places each round, since a run finds memory sooner if the one before has just freed it.
    """
    ones: list[Result] = []
    twos: list[Result] = []
    twins = []
    for turn in range(runner.repeats):
        for ranks in (2, 1) if turn % 2 else (1, 2):
            (ones, twos)[ranks - 1].append(runner.solve(replace(case, ranks=ranks), setting, repeats=1))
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
                   "Best is the fastest run on one rank over the fastest on two. Copies is what the second core gains "
                   "without any messages: twice the time on one rank, over that of two such runs at once.",
                   table(["Problem", "Solver", "1 rank", "2 ranks", "Speed-up", "Range", "Best", "Copies"], lines))


def tiled(problem: str, dim: int, side: int, ranks: int) -> Case:
    """The case in which each rank has side^dim points, on a grid as near to a cube as the rank count allows."""
    tiles, rest = [1] * dim, ranks
    for factor in range(ranks, 1, -1):
        while rest % factor == 0 and all(factor % divisor for divisor in range(2, factor)):
            tiles[tiles.index(min(tiles))] *= factor
            rest //= factor
    return Case(problem, tuple(side * count for count in tiles), ranks)


def count_cycles(runner: Runner, arguments: Namespace) -> dict[tuple[str, str], dict[int, Record]]:
    """For each tree, with and without splitting, the counts of one cycle on each number of ranks."""
    variants = [(gamma, split) for gamma in GAMMAS for split in ("yes", "no")]
    options = ["-prefixes", ",".join(f"v{number}_" for number in range(len(variants)))]
    for number, (gamma, split) in enumerate(variants):
        options += [f"-v{number}_pc_fdm_gamma", gamma] if gamma else []
        options += [f"-v{number}_pc_fdm_split_level", "0"] if split == "no" else []
    counts: dict[tuple[str, str], dict[int, Record]] = {}
    for ranks in arguments.count_ranks:
        case = tiled("cavity", 2, arguments.count_side, ranks)
        records = runner.measure("counts", [*case.options, *options], ranks, OVERSUBSCRIBED_PATIENCE * runner.limit)
        if len(records) < len(variants):
            runner.progress(f"only {len(records)} of {len(variants)} cycles were counted on {ranks} ranks")
        for (gamma, split), record in zip(variants, records):
            counts.setdefault((f"γ={gamma}" if gamma else "default", split), {})[ranks] = record
    return counts


def extrapolate(counts: Mapping[int, Record], ranks: int) -> Record:
    """The counts on any number of ranks: as counted, or else each by the power law through the last two."""
    if ranks in counts:
        return counts[ranks]
    few, many = sorted(counts)[-2:]
    steps = math.log(ranks / many) / math.log(many / few)
    return {key: value * (value / counts[few][key]) ** steps if counts[few][key] else value
            for key, value in counts[many].items()}


def efficiency(record: Record, ranks: int, arguments: Namespace) -> float:
    """The mean time that a rank computes, over the time that the busiest needs for computing and messages."""
    mean = record["flops"] / ranks
    messages = record["max_messages"] + record["reductions"] * math.log2(ranks)
    busiest = (max(record["max_flops"], mean) / arguments.flop_rate + messages * arguments.latency
               + record["max_bytes"] / arguments.bandwidth)
    return float(mean / arguments.flop_rate / busiest)


def communication(runner: Runner, arguments: Namespace) -> str:
    counts = count_cycles(runner, arguments)
    lines = [[*variant, ranks, f"{record['messages']:.0f}", f"{record['max_messages']:.0f}",
              f"{record['bytes'] / 1e3:.0f}", f"{record['max_bytes'] / 1e3:.1f}",
              f"{record['flops'] / ranks / record['max_flops']:.0%}"]
             for variant, records in counts.items() for ranks, record in records.items()]
    text = section(
        "Communication in one cycle",
        f"Counted on oversubscribed ranks, for cavity with {arguments.count_side}² points on each. Without splitting "
        "means `-pc_fdm_split_level 0`. The balance is a rank's mean flops over those of the busiest.",
        table(["Tree", "Splitting", "Ranks", "Messages", "on the busiest rank", "kB", "on the busiest rank",
               "Balance"], lines))
    columns = sorted({*arguments.count_ranks, *MODEL_RANKS})
    lines = [[*variant, *(f"{efficiency(extrapolate(records, ranks), ranks, arguments):.0%}" for ranks in columns)]
             for variant, records in counts.items() if len(records) > 1]
    return text + "\n" + section(
        "A model of parallel efficiency, not a measurement",
        f"The model charges the busiest rank {1e6 * arguments.latency:g} µs for a message, "
        f"{arguments.bandwidth / 1e9:g} GB/s for its bytes and {arguments.flop_rate / 1e9:g} Gflop/s for its work, and "
        "compares the sum with a rank's mean work. Beyond the ranks that were counted, each count follows the power "
        "law through the last two. It leaves out contention, and waiting other than that of imbalance.",
        table(["Tree", "Splitting", *map(ranks_title, columns)], lines))


def memory(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for dim in arguments.dims:
        for solver in (solver for solver in OURS if solver in arguments.solvers):
            side = round(arguments.memory_points ** (1 / dim))
            line: list[object] = [f"{side}^{dim}", OURS[solver]]
            for ranks in arguments.memory_ranks:
                case = tiled("cavity", dim, side, ranks)
                setting = settings(solver, case)[0]
                # One iteration touches all the memory that the preconditioner will ever use.
                options = [*case.options, *setting.options, "-ksp_max_it", "1"]
                records = runner.measure("solve", options, ranks, OVERSUBSCRIBED_PATIENCE * runner.limit)
                line.append(f"{records[0]['solver_memory'] / 1e6:.1f} / {records[0]['memory'] / 1e6:.0f}"
                            if records else "–")
            lines.append(line)
    return section(
        "Memory on each rank",
        "For cavity at a fixed size for each rank: the MB that the solver adds / the peak MB of the whole process, "
        "on the rank that has most.",
        table(["Points on a rank", "Solver", *map(ranks_title, arguments.memory_ranks)], lines))
