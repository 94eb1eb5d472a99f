#!/usr/bin/env python3
"""Benchmark fdm. Each section writes NAME.md, and NAME.csv if it times solves; peers and communication draw plots.

sections:
  peers          fdm beside hypre's PFMG, SMG and BoomerAMG and PETSc's GAMG and PCMG (the default)
  speedup        two ranks against one, beside hypre and the STREAM triad
  sizes          iterations, time and memory as the grid grows
  small          33^2 and 17^3 against PCMG
  reuse          a repeated set-up against a cycle
  steps          a loop of implicit time steps, beside ILU, Jacobi and BoomerAMG
  kernels        the bandwidth of the passes over the finest grid, against the STREAM triad
  communication  rounds and collectives on many ranks, beside hypre's, and a model of efficiency
  thesis         the efficiency of Algorithm 5.1 in that model, beside the thesis's
  memory         memory on each rank at a fixed size for each rank
  all            every section

The exit status is 1 if a program crashed or raised an error.
"""

import argparse
import importlib.util
import math
import os
import platform
import re
import shlex
import sys
from pathlib import Path
from typing import Callable, Iterable

import growth
import parallel
import peers
from runner import Runner
from solvers import OURS, PEERS, PROBLEMS, TITLES
from tables import write_csv

# The sections that plot come last, because every process started later would count matplotlib in its peak memory.
SECTIONS = {"speedup": parallel.speedup, "sizes": growth.sizes, "small": growth.small, "reuse": growth.reuse,
            "steps": growth.steps, "kernels": growth.kernels, "thesis": parallel.thesis, "memory": parallel.memory,
            "peers": peers.run, "communication": parallel.communication}


def names(choices: Iterable[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        for name in text.split(","):
            if name not in choices:
                raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(choices)}")
        return text.split(",")

    return parse


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def count(text: str) -> int:
    positive(text)
    return int(text)


def counts(text: str) -> list[int]:
    return [count(word) for word in text.split(",")]


def cutoffs(text: str) -> dict[str, float]:
    """Reads 4,pcmg=10: a multiple for every peer, and exceptions."""
    multiples = {}
    for word in sorted(text.split(","), key=lambda word: "=" in word):
        solver, _, multiple = word.rpartition("=")
        multiples.update(dict.fromkeys(names(TITLES)(solver) if solver else PEERS, positive(multiple)))
    return multiples


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)

    def option(name: str, kind: Callable[[str], object], default: str, text: str) -> None:
        parser.add_argument(name, type=kind, default=default, metavar="X", help=f"{text} (default: {default})")

    option("--sections", names([*SECTIONS, "all"]), "peers", "what to measure")
    option("--problems", names(PROBLEMS), ",".join(PROBLEMS), "the problems")
    option("--solvers", names(TITLES), ",".join(TITLES), "the solvers")
    option("--dims", names(["2", "3"]), "2,3", "the dimensions")
    option("--size2", count, "1025", "points along an axis in 2D; PCMG needs a multiple of 32, plus 1")
    option("--size3", count, "97", "the same in 3D")
    option("--limit", positive, "20", "seconds of set-up plus solve after which a run is stopped")
    option("--repeats", count, "1", "rounds in which the solvers take turns, and of which the median counts")
    parser.add_argument("--fastest", action="store_true",
                        help="stop each peer but PCMG once it is clearly slower than an earlier one")
    parser.add_argument("--cutoff", type=cutoffs, default={}, metavar="X", help="stop a peer at this multiple of "
                        "fdm's time, and a second setting once it is slower than the first; 4,pcmg=10 gives one "
                        "solver a multiple of its own (default: off)")
    parser.add_argument("--plot", choices=("svg", "png", "none"), default="svg", help="the format (default: svg)")
    option("--bin", Path, "bin", "the folder of the programs")
    option("--results", Path, "build/bench", "the folder for the results")
    option("--sizes2", counts, "257,513,1025,2049,4097", "sizes: points along an axis in 2D")
    option("--sizes3", counts, "33,65,97,161", "sizes: the same in 3D")
    option("--stream-length", count, str(1 << 24), "entries in each array of the triad")
    option("--grown", lambda text: names(OURS)(text)[0], "fdm", "sizes: the solver")
    option("--count-ranks2", counts, "4,16,64", "communication: the numbers of ranks in 2D")
    option("--count-ranks3", counts, "8,27,64", "communication: the same in 3D")
    option("--count-side2", count, "256", "communication: points along an axis on each rank in 2D")
    option("--count-side3", count, "32", "communication: the same in 3D")
    option("--thesis-ranks", count, "16", "thesis: the number of ranks")
    option("--latency", positive, "1e-6", "communication: the model's seconds for a message")
    option("--bandwidth", positive, "1e10", "communication: the model's bytes a second")
    option("--flop-rate", positive, "2e9", "communication: the model's flops a second")
    option("--memory-ranks", counts, "1,2,4,8,16", "memory: the numbers of ranks")
    option("--memory-points", count, "110592", "memory: points on each rank")

    arguments = parser.parse_args()
    arguments.sections = list(SECTIONS) if "all" in arguments.sections else arguments.sections
    arguments.dims = [int(dim) for dim in arguments.dims]
    arguments.size = {2: arguments.size2, 3: arguments.size3}
    arguments.sizes = {2: arguments.sizes2, 3: arguments.sizes3}
    arguments.count_ranks = {2: arguments.count_ranks2, 3: arguments.count_ranks3}
    arguments.count_side = {2: arguments.count_side2, 3: arguments.count_side3}
    if not (arguments.bin / "bench-measure").exists():
        parser.error(f"{arguments.bin} has no bench-measure: run `make bench`, or give --bin")
    if ({"peers", "speedup", "steps", "communication"} & set(arguments.sections)
            and {"pfmg", "smg", "boomeramg"} & set(arguments.solvers)
            and not (arguments.bin / "bench-struct").exists()):
        parser.error("hypre's solvers need hypre's headers and a real, 32-bit PETSc built with hypre: "
                     "use one, or give --solvers fdm,fdm2222,gamg,pcmg")
    if ({"peers", "communication"} & set(arguments.sections) and arguments.plot != "none"
            and not importlib.util.find_spec("matplotlib")):
        parser.error("the plot needs matplotlib (Debian's python3-matplotlib): install it, or give --plot none")
    if arguments.cutoff and "fdm" not in arguments.solvers:
        parser.error("--cutoff is a multiple of fdm's time, so --solvers must include fdm")
    return arguments


def provenance() -> str:
    """The command, without the folders, and the machine."""
    flags = re.sub(r"--(bin|results)[ =]('[^']*'|\S+) ?", "", shlex.join(sys.argv[1:])).strip()
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.*)$", cpuinfo.read_text() if cpuinfo.exists() else "", re.MULTILINE)
    command = f'make bench BENCHFLAGS="{flags}"' if flags else "make bench"
    return f"Measured by `{command}` on {os.cpu_count()} cores of {model[1] if model else platform.machine()}.\n"


def main() -> int:
    arguments = parse_arguments()
    arguments.results.mkdir(parents=True, exist_ok=True)
    runner = Runner(arguments.bin.resolve(), arguments.limit, arguments.repeats)
    for name in (name for name in SECTIONS if name in arguments.sections):
        runner.results.clear()
        try:
            text = f"{SECTIONS[name](runner, arguments)}\n{provenance()}"
        finally:  # an interrupted run keeps what it has measured
            if runner.results:
                write_csv(arguments.results / f"{name}.csv", runner.results)
        (arguments.results / f"{name}.md").write_text(text, encoding="utf-8")
        print(text, flush=True)
    runner.progress(f"the results are in {arguments.results}")
    return 1 if runner.errors else 0


if __name__ == "__main__":
    sys.exit(main())
