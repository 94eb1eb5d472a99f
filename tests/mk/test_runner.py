"""The runner reports failures, leaks, hangs and skips, on a small suite of its own."""

import shutil
import sys

import harness
import project

SUITE = """
import time
import harness

@harness.quick
def test_good(): pass
def test_bad(): assert False, "the reason"
def test_hang(): time.sleep(600)
def test_leak(): harness.execute(["echo", "[ 0] 16 bytes Function() at file.c:1"], check=False)
def test_absent(): harness.skip("not installed")
"""


def test_verdicts():
    out = project.scratch()
    (out / "bin" / "tests").mkdir(parents=True)
    (out / "bin" / "tests" / "status").symlink_to(shutil.which("sh"))
    for name in ("run.py", "harness.py", "counts.py"):
        shutil.copy(harness.ROOT / "tests" / name, out)
    (out / "test_suite.py").write_text(SUITE)
    (out / "status.c").write_text("// run: ranks=1,2 quick -c true\n// run: -c false\n")

    def check(words, status, *ending):
        result = harness.execute([sys.executable, out / "run.py", "--out", out, *words.split()], check=False)
        assert result.returncode == status and result.stdout.endswith("\n".join(ending) + "\n"), result
        return result.stdout

    assert "the reason" in check("bad leak false good", 1, "1 passed, 3 failed")
    assert "time limit" in check("hang --time-limit 0.2", 1, "0 passed, 1 failed")
    check("--quick", 0, "3 passed, 0 failed")
    check("absent", 0, "1 skipped", "0 passed, 0 failed")
    check("absent --no-skips", 1, "0 passed, 1 failed")


def test_recorded_counts():
    out = project.scratch()
    for name in ("run.py", "harness.py", "counts.py"):
        shutil.copy(harness.ROOT / "tests" / name, out)
    (out / "test_suite.py").write_text("import os\ndef test_solve(): print(os.environ['LINE'])\n")
    table = out / "counts.txt"

    def check(line, status, phrase, *words):
        result = harness.execute([sys.executable, out / "run.py", *words], check=False, env={"LINE": line})
        assert result.returncode == status and phrase in result.stdout, result

    check("count: a = 8 20 [hypre]", 1, "none are recorded")
    check("count: a = 8 20 [hypre]", 0, "1 passed", "--record", "solve")
    check("count: a = 9 19 [hypre]", 0, "1 passed")
    for numbers in ("10 20", "8 18", "8", "8 20 20"):
        check(f"count: a = {numbers} [hypre]", 1, "but [8, 20] are recorded")
    check("", 1, "not reported")
    check("count: a = 12 [hypre]", 0, "1 passed", "--record")
    check("count: a = 12 [hypre]", 0, "1 passed")
    table.write_text(table.read_text().replace("hypre-", "hypre-0."))
    check("count: a = 30 [hypre]", 0, "1 counts were recorded only on other builds")
    check("count: b = 12 [hypre]", 1, "none are recorded")
