#!/usr/bin/env python3
"""Run the tests, each in a process of its own.

The folders mirror those of the sources. A C test, NAME.c, declares its runs in lines
`// run: [ranks=1,2,3] [quick] options...` and passes by exit status 0. Each line gives one test for each rank count.
A Python test is a function test_* in a file test_*.py. The iteration counts that a test prints must be those of
counts.txt, give or take one; see counts.py.
"""

import argparse
import contextlib
import importlib
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Iterator, NamedTuple

TESTS = Path(__file__).resolve().parent


class Test(NamedTuple):
    name: str
    code: str  # the Python statement that runs it
    quick: bool
    online: bool = False


class Result(NamedTuple):
    name: str
    verdict: str
    output: str
    seconds: float


def sources(pattern: str) -> list[Path]:
    return sorted(path for path in TESTS.rglob(pattern) if path.parent.name not in ("support", "users"))


def title(source: Path) -> str:
    return str(source.relative_to(TESTS).with_suffix(""))


def c_tests(source: Path) -> Iterator[Test]:
    runs = re.findall(r"^\s*// run:(.*)$", source.read_text(), re.MULTILINE)
    if not runs:
        yield Test(title(source), f"raise SystemExit('{source.name} has no line `// run:`')", True)
    for line in runs:
        options, counts, quick = shlex.split(line), ["1"], False
        while options and (options[0] == "quick" or options[0].startswith("ranks=")):
            word = options.pop(0)
            if word == "quick":
                quick = True
            else:
                counts = word[len("ranks="):].split(",")
        for ranks in counts:
            code = f"import harness; print(harness.run('tests/{source.stem}', *{options!r}, ranks={ranks}).stdout)"
            yield Test(" ".join([title(source), f"ranks={ranks}", *options]), code, quick)


def python_tests(source: Path) -> Iterator[Test]:
    module = source.stem
    start = f"sys.path.insert(0, {str(source.parent)!r}); import {module}"
    sys.path.append(str(source.parent))
    try:
        members = vars(importlib.import_module(module))
    except Exception:  # the import is repeated as a test, which fails with the traceback
        yield Test(title(source), start, True)
        return
    for name, member in members.items():
        if name.startswith("test_") and callable(member):
            yield Test(f"{title(source)}.{name}", f"{start}; {module}.{name}()", hasattr(member, "quick"),
                       hasattr(member, "online"))


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a test and its children. The first signal lets mpiexec end its ranks, which are in groups of their own."""
    for signum in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signum)
        time.sleep(1)
    process.wait()


def run_test(test: Test, limit: float, running: "set[subprocess.Popen[bytes]]") -> Result:
    skip_status = importlib.import_module("harness").SKIP_STATUS
    start = time.monotonic()
    # Open MPI jobs that start together race for a shared session folder, so each test has its own TMPDIR.
    with tempfile.TemporaryDirectory(prefix="fdm") as scratch, tempfile.TemporaryFile() as log:
        command = [sys.executable, "-B", "-u", "-c", f"import sys; sys.path.insert(0, {str(TESTS)!r}); {test.code}"]
        process = subprocess.Popen(command, cwd=TESTS.parent, env={**os.environ, "TMPDIR": scratch},
                                   stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)
        running.add(process)
        try:
            verdict = {0: "ok", skip_status: "skip"}.get(process.wait(limit), "FAIL")
        except subprocess.TimeoutExpired:
            stop(process)
            verdict = "FAIL"
            log.write(f"stopped at the time limit of {limit:g} s\n".encode())
        running.discard(process)
        log.seek(0)
        return Result(test.name, verdict, log.read().decode(errors="replace"), time.monotonic() - start)


def source_of(name: str) -> str:
    return re.split(r"[ .]", name)[0]


class Ledger:
    """Holds each result against the recorded counts, or records its own."""

    def __init__(self, record: bool) -> None:
        self.counts = importlib.import_module("counts")
        self.table = self.counts.load()
        self.record = record
        self.foreign = 0

    def judge(self, result: Result) -> Result:
        if result.verdict != "ok":
            return result
        recorded, actual = self.table.get(result.name, {}), self.counts.reported(result.output)
        if self.record:
            self.table[result.name] = self.counts.merge(recorded, actual)
            self.counts.save(self.table)
            return result
        faults, foreign = self.counts.compare(recorded, actual)
        self.foreign += foreign
        advice = f"If that is meant: tests/run.py --record {source_of(result.name)}"
        return result._replace(verdict="FAIL", output="\n".join([*faults, advice])) if faults else result


def report(result: Result) -> None:
    print(f"{result.verdict:4} {result.seconds:5.1f} s  {result.name}")
    if result.verdict != "ok":
        lines = result.output.splitlines()
        if len(lines) > 100:
            lines[50:-50] = [f"... {len(lines) - 100} lines left out ..."]
        print("\n".join(f"     | {line}" for line in lines))
    sys.stdout.flush()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="run only the tests whose name contains one of these")
    parser.add_argument("--out", default=os.environ.get("FDM_OUT", TESTS.parent), help="the OUT of the build to test")
    parser.add_argument("--quick", action="store_true", help="run only the tests marked quick")
    parser.add_argument("--online", action="store_true", help="run the tests that fetch packages, and no others")
    parser.add_argument("--no-skips", action="store_true", help="count a skipped test as failed")
    parser.add_argument("--record", action="store_true",
                        help="rewrite the counts of the tests that pass; without names, run the files that have some")
    parser.add_argument("--list", action="store_true", help="print the names and run nothing")
    parser.add_argument("--jobs", type=int, default=2, help="tests at a time (default: 2)")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for each test (default: 300)")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    os.environ["FDM_OUT"] = str(Path(arguments.out).resolve())
    # A make that a test starts must inherit neither the goals' variables nor the job server of the one above.
    for name in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES", "OUT", "TESTFLAGS", "PYTHONOPTIMIZE"):
        os.environ.pop(name, None)
    sys.dont_write_bytecode = True

    tests = [test for source in sources("test_*.py") for test in python_tests(source)]
    tests += [test for source in sources("*.c") for test in c_tests(source)]
    ledger = Ledger(arguments.record)
    counted = {source_of(name) for name in ledger.table}
    ledger.table = {test.name: ledger.table[test.name] for test in tests if test.name in ledger.table}
    if arguments.record and not arguments.names:
        tests = [test for test in tests if source_of(test.name) in counted]
    tests = [test for test in tests if (test.quick or not arguments.quick) and test.online == arguments.online]
    tests = [test for test in tests if not arguments.names or any(name in test.name for name in arguments.names)]
    if not tests:
        sys.exit("No test matches: --list prints the names")
    if arguments.list:
        print("\n".join(test.name for test in tests))
        return 0

    results = []
    running: "set[subprocess.Popen[bytes]]" = set()
    with ThreadPoolExecutor(arguments.jobs) as pool:
        try:
            for future in as_completed([pool.submit(run_test, test, arguments.time_limit, running) for test in tests]):
                results.append(ledger.judge(future.result()))
                report(results[-1])
        except (KeyboardInterrupt, BrokenPipeError):
            pool.shutdown(wait=False, cancel_futures=True)
            for process in list(running):
                stop(process)
            return 130

    failing = ("FAIL", "skip") if arguments.no_skips else ("FAIL",)
    failed = [result.name for result in results if result.verdict in failing]
    passed = sum(result.verdict == "ok" for result in results)
    for name in failed:
        print(f"failed: {name}")
    if ledger.foreign:
        print(f"{ledger.foreign} counts were recorded only on other builds, and had just their ceilings to meet")
    if passed + len(failed) < len(results):
        print(f"{len(results) - passed - len(failed)} skipped")
    print(f"{passed} passed, {len(failed)} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
