"""Runs the measuring programs, one process for each measurement so that its peak memory is its own."""

import contextlib
import json
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Optional, Sequence

from solvers import Case, Setting

# A solve counts if the residual computed afresh is within ten times the tolerance, whatever the Krylov method says:
# hypre's PCG may report a breakdown on a singular problem that it has all but solved.
ACCEPTED_RESIDUAL = 1e-7

ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
}

Record = dict[str, float]


@dataclass
class Output:
    """What one process gave."""

    records: list[Record] = field(default_factory=list)
    stopped: bool = False  # by the time limit
    failed: bool = False
    memory: float = 0  # the peak in bytes, known even if it was stopped; on several ranks, of the largest process

    @property
    def record(self) -> Record:
        """All records as one."""
        return {key: value for record in self.records for key, value in record.items()}


@dataclass(frozen=True)
class Result:
    """One solver on one case. The status is solved, diverged, stopped or error."""

    case: Case
    setting: Setting
    status: str
    seconds: float  # of set-up and solve: a lower bound if stopped, and infinite if there will be no solution
    record: Record
    rounds: tuple[float, ...] = ()  # the seconds of each run, if this is their median

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    @property
    def mark(self) -> str:
        return "†" if self.record.get("hypre_inside") else ""

    def __str__(self) -> str:
        if self.solved:
            return f"{self.record['iterations']:.0f} / {self.seconds:.3g}{self.mark}"
        return {"stopped": f">{self.seconds:.3g}", "diverged": "–"}.get(self.status, self.status)


def ranks_title(ranks: int) -> str:
    return f"{ranks} rank{'s' * (ranks > 1)}"


def fastest(results: Sequence[Result]) -> Result:
    """The best of several attempts. A lower bound wins only if it is lower than every solution's time."""
    return min(results, key=lambda result: (result.seconds, not result.solved, result.status == "error"))


def middle(results: Sequence[Result]) -> Result:
    """The run whose time is the median."""
    chosen = sorted(results, key=lambda result: result.seconds)[len(results) // 2]
    return replace(chosen, rounds=tuple(result.seconds for result in results))


class Runner:
    """Starts processes, shows progress, and keeps every result."""

    def __init__(self, programs: Path, limit: float, repeats: int) -> None:
        self.programs, self.limit, self.repeats = programs, limit, repeats
        self.results: list[Result] = []
        self.errors = 0
        self.began = time.monotonic()

    def progress(self, text: str) -> None:
        print(f"[{time.monotonic() - self.began:4.0f} s] {text}", file=sys.stderr, flush=True)

    def run(self, program: str, options: Sequence[str], ranks: int = 1, limit: Optional[float] = None,
            counted: bool = False) -> Output:
        """Run a program, and stop it if it spends longer than the limit between a `start` and its `stop`."""
        launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
        launcher += ["env", f"LD_PRELOAD={self.programs / 'bench-count.so'}"] * counted
        command = [*launcher, str(self.programs / program), *options, "-no_signal_handler"]
        output, chatter = Output(), []
        # The program's own clock starts a little after `start`, so wait a little longer than the limit.
        patience = 1.02 * (self.limit if limit is None else limit) + 0.05

        def stop() -> None:
            output.stopped = True
            with contextlib.suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGTERM)

        timer = threading.Timer(patience, stop)
        # Open MPI jobs that start together race for a shared session folder, so each run has its own TMPDIR.
        with tempfile.TemporaryDirectory(prefix="fdm") as scratch, subprocess.Popen(
                command, env={**ENVIRONMENT, **os.environ, "TMPDIR": scratch}, stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace") as process:
            try:
                for line in process.stdout or ():
                    if line == "start\n":
                        timer = threading.Timer(patience, stop)
                        timer.start()
                    elif line == "stop\n":
                        timer.cancel()
                    elif line.startswith("{"):
                        output.records.append(json.loads(line))
                    else:
                        chatter.append(line)
            finally:
                timer.cancel()
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        output.memory = 1024.0 * usage.ru_maxrss
        output.failed = not output.stopped and (process.returncode != 0 or not output.records)
        if output.failed:
            self.errors += 1
            self.progress(f"exit status {process.returncode} from {shlex.join(command)}\n{''.join(chatter[:12])}")
        return output

    def measure(self, mode: str, options: Sequence[str], ranks: int = 1, limit: Optional[float] = None) -> list[Record]:
        """The records of one mode of bench-measure, as they are."""
        self.progress(f"{mode}, {ranks_title(ranks)}: {' '.join(options[:4])}")
        return self.run("bench-measure", ["-mode", mode, *options], ranks, limit).records

    def attempt(self, case: Case, setting: Setting, limit: float) -> Result:
        output = self.run(setting.program, [*case.options, *setting.options], case.ranks, limit)
        if output.stopped:
            return Result(case, setting, "stopped", limit, {"memory": output.memory})
        if output.failed:
            return Result(case, setting, "error", math.inf, {})
        record = output.record
        if record["residual"] > ACCEPTED_RESIDUAL:
            return Result(case, setting, "diverged", math.inf, record)
        return Result(case, setting, "solved", record["setup"] + record["solve"], record)

    def solve(self, case: Case, setting: Setting, limit: float = math.inf) -> Result:
        result = self.attempt(case, setting, min(limit, self.limit))
        self.progress(f"{case}: {setting}: {result if result.solved else result.status}")
        self.results.append(result)
        return result

    def repeat(self, firsts: Sequence[Result]) -> list[Result]:
        """The medians of all rounds, given the first. The solvers take turns, so that a slow spell meets them all."""
        runs = [[first] for first in firsts]
        for _ in range(self.repeats - 1):
            for results in (results for results in runs if results[0].solved):
                results.append(self.solve(results[0].case, results[0].setting))
        medians = [middle(results) for results in runs]
        return [replace(median, record={**first.record, **median.record}) for first, median in zip(firsts, medians)]

    def best(self, case: Case, settings: Sequence[Setting], budget: float = math.inf) -> Result:
        """A solver at the best of its settings. With a budget, a setting also stops once an earlier one has won."""
        results: list[Result] = []
        for setting in settings:
            results.append(self.solve(case, setting, budget))
            if budget < math.inf:
                budget = min(budget, results[-1].seconds)
        solved = [result for result in results if result.solved]
        if not solved:
            return fastest(results)
        winner = fastest(solved)
        return replace(winner, record={**winner.record, "least_memory": min(r.record["memory"] for r in solved)})
