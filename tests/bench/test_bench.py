"""The benchmark's driver, on tiny grids. No test depends on which solver is faster."""

import csv
import importlib.util
import math
import sys
import tempfile
from pathlib import Path

import harness

BENCH = harness.ROOT / "bench"
sys.path.insert(0, str(BENCH))


def bench(flags, check=True):
    """The finished process, and the text of each file that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        result = harness.execute([sys.executable, BENCH / "bench.py", "--bin", harness.OUT / "bin", "--results", folder,
                                  *flags.split()], check)
        return result, {path.name: path.read_text(encoding="utf-8") for path in Path(folder).iterdir()}


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def cells(text, first):
    """The rows of Markdown tables that start with a given cell."""
    return [[cell.strip() for cell in line[1:-1].split("|")]
            for line in text.splitlines() if line.startswith(f"| {first} |")]


def test_every_solver_and_the_plot():
    if not (harness.OUT / "bin" / "bench-struct").exists() or not importlib.util.find_spec("matplotlib"):
        harness.skip("needs a PETSc with hypre, and matplotlib")
    _, files = bench("--problems channel --dims 2 --size2 33")
    runs = rows(files["peers.csv"])
    assert len(runs) == 10 and {run["grid"] for run in runs} == {"32x33"}
    assert all(run["status"] == "solved" and float(run["residual"]) < 1e-7 for run in runs), runs
    best = min(float(run["seconds"]) for run in runs[3:]) / float(runs[0]["seconds"])
    assert abs(float(cells(files["peers.md"], "geometric mean of 1")[0][3].rstrip("x")) - best) < 0.006
    assert "BoomerAMG" in files["peers.svg"]


def test_hypre_gets_box_and_nonsymmetric_matrices():
    if not (harness.OUT / "bin" / "bench-struct").exists():
        harness.skip("needs a PETSc with hypre")
    _, files = bench("--problems rotated,convection --dims 3 --size3 9 --solvers smg --plot none")
    assert [run["status"] for run in rows(files["peers.csv"])] == ["solved"] * 2


def test_the_driver_knows_the_problems_and_which_need_gmres():
    from solvers import NONSYMMETRIC, PROBLEMS

    lines = harness.run("solve", "-problem", "all", "-grid", "9,9", "-pc_type", "svd", "-ksp_view").stdout.splitlines()
    methods = [after.split()[1] for line, after in zip(lines, lines[1:]) if line.startswith("KSP Object")]
    assert tuple(line.split()[0] for line in lines if "CONVERGED" in line) == PROBLEMS
    assert methods == ["gmres" if problem in NONSYMMETRIC else "cg" for problem in PROBLEMS]


def test_transport_is_solved_and_left_out_of_the_means():
    _, files = bench("--problems poisson,tracer,drift,central --dims 2 --size2 33 --solvers fdm,fused,gamg --plot none")
    assert [run["status"] for run in rows(files["peers.csv"]) if run["solver"] != "gamg"] == ["solved"] * 8
    assert cells(files["peers.md"], "geometric mean of 1"), files["peers.md"]


def test_a_run_that_cannot_finish_is_stopped():
    from runner import Runner
    from solvers import Case, Setting

    endless = Setting("pcmg", "", "bench-measure", ("-pc_type", "none", "-repeat", "1000000000"))
    runner = Runner(harness.OUT / "bin", limit=20, repeats=1)
    result = runner.best(Case("poisson", (33, 33)), [endless], budget=0.1)
    assert (result.status, result.seconds, runner.errors) == ("stopped", 0.1, 0) and result.record["memory"] > 1e6


def test_runs_do_not_share_a_session_folder():
    from runner import Runner

    runner = Runner(Path(sys.executable).parent, limit=20, repeats=1)
    options = ["-c", "import json, os; print(json.dumps({'folder': os.environ.get('TMPDIR')}))"]
    first, second = (runner.run(Path(sys.executable).name, options).record["folder"] for _ in range(2))
    assert first != second and not Path(first).exists()


def test_ratios_keep_bounds_and_failures_apart():
    from peers import mean_ratio, time_ratio
    from runner import Result

    def row(**outcomes):
        return {solver: Result(None, None, status, seconds, {"setup": 1, "solve": 2})
                for solver, (status, seconds) in outcomes.items()}

    ours, peers = ("solved", 0.5), ["smg", "gamg"]
    exact = time_ratio(row(fdm=ours, smg=("solved", 1), gamg=("stopped", 2)), peers)
    bound = time_ratio(row(fdm=ours, smg=("solved", 9), gamg=("stopped", 4)), peers)
    assert (str(exact), str(bound), str(mean_ratio([exact, bound]))) == ("2.00x", ">8.00x", ">4.00x")
    assert str(time_ratio(row(fdm=ours, smg=("diverged", math.inf)), peers)) == ">6.00x"
    assert mean_ratio([exact, time_ratio(row(fdm=("diverged", math.inf), smg=("solved", 1)), peers)]) is None


def test_sections_on_one_rank():
    _, files = bench("--sections sizes,small,reuse --problems line --dims 2 --size2 33 --sizes2 17,33")
    assert [(run["grid"], run["status"]) for run in rows(files["sizes.csv"])] == [("17x17", "solved"),
                                                                                  ("33x33", "solved")]
    assert [(run["solver"], run["status"]) for run in rows(files["small.csv"])] == [("fdm", "solved"),
                                                                                    ("pcmg", "solved")]
    assert all(float(cell) > 0 for cell in cells(files["reuse.md"], "line")[0][2:4])


def test_every_pass_gets_a_bandwidth():
    _, files = bench("--sections kernels --dims 2 --sizes2 65 --stream-length 1000")
    (_, _, *shares), = cells(files["kernels.md"], "65×65")
    assert len(shares) == 5 and all(share.rstrip("%").isdigit() for share in shares)


def test_rounds_take_turns_and_hypre_inside_is_marked():
    if not (harness.OUT / "bin" / "bench-struct").exists():
        harness.skip("needs a PETSc with hypre")
    _, files = bench("--problems patches --dims 2 --size2 65 --solvers fdm,boomeramg --repeats 3 --plot none")
    runs = rows(files["peers.csv"])
    assert [run["solver"] for run in runs] == ["fdm", "boomeramg", *["boomeramg", "fdm"] * 2, "boomeramg"], runs
    median = sorted(float(run["seconds"]) for run in runs if run["solver"] == "fdm")[1]
    _, seconds = cells(files["peers.md"], "patches 2D")[0][1].strip("*").split(" / ")
    assert seconds.endswith("†") and math.isclose(float(seconds[:-1]), median, rel_tol=0.01), files["peers.md"]


def test_time_steps():
    _, files = bench("--sections steps --dims 2 --size2 33 --solvers fdm")
    assert [run["status"] for run in rows(files["steps.csv"])] == ["solved"] * 12


def test_fdm_waits_less_often_than_pfmg():
    if not (harness.OUT / "bin" / "bench-struct").exists() or not importlib.util.find_spec("matplotlib"):
        harness.skip("needs a PETSc with hypre, and matplotlib")
    _, files = bench("--sections communication --problems poisson --dims 2 --count-ranks2 1,16 --count-side2 64")
    alone, _, ours, peer = ([int(cell) for cell in row[4:7]] for row in cells(files["communication.md"],
                                                                              "poisson 2D")[:4])
    assert alone == [0, 0, 0] and min(ours) > 0 and sum(ours[:2]) < sum(peer[:2]), files["communication.md"]
    assert "not a measurement" in files["communication.md"] and "PFMG" in files["waits.svg"]


def test_sections_on_several_ranks():
    _, files = bench("--sections speedup,thesis,memory --problems cavity --solvers fdm --dims 2 --size2 33 "
                     "--stream-length 1000 --thesis-ranks 2 --memory-ranks 2 --memory-points 256")
    assert [(run["ranks"], run["status"]) for run in rows(files["speedup.csv"])] == [("1", "solved"), ("2", "solved")]
    one, two = (float(run["seconds"]) for run in rows(files["speedup.csv"]))
    *_, gain, _, best, copies = cells(files["speedup.md"], "cavity 2D")[0]
    assert gain.strip("*") == best and abs(float(best) - one / two) < 0.011 and float(copies) > 0
    whole, pruned = cells(files["thesis.md"], "2,2,2,2")
    assert int(whole[2]) > 0 and int(pruned[2]) > 0 and 50 <= int(whole[3].rstrip("%")) <= 100
    assert "/" in cells(files["memory.md"], "16^2")[0][2]


def test_bad_arguments_are_explained():
    for flags, message in (("--problems poison", "is not one of"), ("--limit 0", "not a positive number")):
        result, _ = bench(flags, check=False)
        assert result.returncode == 2 and message in result.stderr
