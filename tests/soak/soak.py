#!/usr/bin/env python3
"""Run a program of this folder on many seeds, each on its own number of ranks, and name the seeds that fail."""

import argparse
import importlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import NamedTuple

# A seed takes its ranks from this cycle. Small counts are the commonest, as they are the quickest to run.
RANKS = [count for many in range(5, 31) for count in (1, 2, 1, many, 1, 3, 1, 4)]
PROGRAMS = {"soak": "soak", "flows": "flows", "systems": "soak_systems", "numberings": "numberings"}  # in bin/tests
BATCH = 10  # seeds that share one start of MPI


class Outcome(NamedTuple):
    seed: int
    problem: str
    iterations: int
    complaint: str  # empty if it passed


def command(seed: int, count: int, options: list[str]) -> list[str]:
    """The first option is the name of the program."""
    ranks = RANKS[seed % len(RANKS)]
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    program = importlib.import_module("harness").OUT / "bin" / "tests" / options[0]
    more = f"-stride {len(RANKS)} -cases {count}".split() if count > 1 else []
    return [*launcher, str(program), "-first", str(seed), *more, *options[1:]]


def run_batch(seeds: list[int], options: list[str], limit: int) -> list[Outcome]:
    """Run seeds with one rank count. A failure ends the program, which then starts again from the next seed."""
    outcomes: list[Outcome] = []
    while len(outcomes) < len(seeds):
        left = seeds[len(outcomes):]
        with tempfile.TemporaryDirectory(prefix="fdm") as scratch:
            result = subprocess.run(["timeout", "-k", "2", str(limit), *command(left[0], len(left), options)],
                                    env={**os.environ, "TMPDIR": scratch}, stdin=subprocess.DEVNULL,
                                    capture_output=True, text=True, errors="replace")
        runs = re.findall(r"^seed (\d+): (.*)\n(?:passed in (\d+) iterations)?", result.stdout, re.MULTILINE)
        outcomes += [Outcome(int(seed), problem.strip(), int(count), "") for seed, problem, count in runs if count]
        if result.returncode == 0 and len(outcomes) == len(seeds):
            break
        if len(outcomes) == len(seeds):
            outcomes.pop()
        cause = re.search(r"ERROR: (?!-|Petsc has|Argument|Object|Invalid|Arguments)(.*)|runtime error.*",
                          result.stderr)
        complaint = "out of time" if result.returncode == 124 else cause[0] if cause else f"status {result.returncode}"
        outcomes.append(Outcome(seeds[len(outcomes)], runs[-1][1].strip() if runs else "", 0, complaint))
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further options go to the program.")
    parser.add_argument("--out", default=".", help="the OUT of the build to test")
    parser.add_argument("--program", choices=list(PROGRAMS), default="soak",
                        help="soak draws symmetric problems, flows nonsymmetric ones, systems coupled ones, and "
                        "numberings ones without a DM (default: soak)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--seeds", type=int, default=2000, help="how many (default: 2000)")
    parser.add_argument("--jobs", type=int, default=2, help="programs at a time (default: 2)")
    parser.add_argument("--time-limit", type=int, default=900, help=f"seconds for {BATCH} seeds (default: 900)")
    parser.add_argument("--verbose", action="store_true", help="print every problem with its iterations")
    arguments, options = parser.parse_known_args()
    options.insert(0, PROGRAMS[arguments.program])
    os.environ["FDM_OUT"] = arguments.out
    sys.dont_write_bytecode = True
    sys.path.append(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    importlib.import_module("harness")

    seeds = range(arguments.first, arguments.first + arguments.seeds)
    alike = [list(seeds[start::len(RANKS)]) for start in range(len(RANKS))]
    batches = [same[start:start + BATCH] for same in alike for start in range(0, len(same), BATCH)]
    outcomes: list[Outcome] = []
    start = shown = time.monotonic()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for future in as_completed([pool.submit(run_batch, batch, options, arguments.time_limit) for batch in batches]):
            outcomes += future.result()
            for seed, problem, iterations, complaint in future.result():
                if complaint:
                    print(f"FAIL seed {seed}: {problem}\n  {complaint}\n  {shlex.join(command(seed, 1, options))}")
                elif arguments.verbose:
                    print(f"ok   seed {seed}: {problem}: {iterations} iterations")
            if time.monotonic() - shown > 10:
                shown = time.monotonic()
                print(f"{len(outcomes)} of {len(seeds)} seeds after {shown - start:.0f} s")
            sys.stdout.flush()

    counts = sorted(outcome.iterations for outcome in outcomes if not outcome.complaint)
    if counts:
        print(f"iterations: median {counts[len(counts) // 2]}, nine in ten at most {counts[9 * len(counts) // 10]}, "
              f"most {counts[-1]}")
    print(f"{len(counts)} passed, {len(outcomes) - len(counts)} failed")
    return 0 if len(counts) == len(seeds) else 1


if __name__ == "__main__":
    sys.exit(main())
