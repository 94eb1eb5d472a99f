"""The example programs minimal, discretise and cycles."""

import math
import re
import sys
import tempfile
from pathlib import Path

import harness
import tutorials

ORDERS = {"star5": 2, "star7": 2, "compact9": 4, "star9": 4, "disc": 2}


@harness.quick
def test_minimal():
    for ranks in (1, 2):
        text = harness.run("minimal", ranks=ranks).stdout
        # Away from the walls at x = 0 and 1 the solution is y (1 - y) / 2.
        assert int(re.fullmatch(r"(\d+) iterations, max u = 0.1250\n", text)[1]) <= 12, text


def test_minimal_has_a_twin_in_python():
    tutorials.need_petsc4py()
    twin = harness.ROOT / "src" / "examples" / "minimal.py"
    options = ("-da_grid_x", 20, "-da_grid_y", 33, "-ksp_rtol", 1e-7)
    for ranks in (1, 2):
        result = harness.run(sys.executable, twin, "-dll_append", harness.LIBRARY, *options, ranks=ranks)
        assert result.stdout == harness.run("minimal", *options, ranks=ranks).stdout


def check_orders(text, schemes):
    studies = dict(re.findall(r"^(\w+):.*\n.*\n((?: .*\n)+)", text, re.MULTILINE))
    assert list(studies) == schemes, text
    for scheme, study in studies.items():
        rows = [line.split() for line in study.splitlines()]
        order = math.log2(float(rows[-2][2]) / float(rows[-1][2]))
        assert all(int(row[1]) <= 20 for row in rows), text
        assert abs(order - ORDERS[scheme]) < 0.2 and abs(float(rows[-1][3]) - order) < 0.01, text


def test_discretisations_show_their_orders():
    check_orders(harness.run("discretise").stdout, list(ORDERS))


def test_discretisations_on_three_ranks():
    check_orders(harness.run("discretise", "-n", 20, "-grids", 2, ranks=3).stdout, list(ORDERS))


def test_discretise_writes_the_solution():
    with tempfile.TemporaryDirectory() as folder:
        harness.run("discretise", "-scheme", "disc", "-grids", 2, "-solution_view", "vtk:u.vts", cwd=Path(folder))
        content = (Path(folder) / "u.vts").read_bytes()
    assert b'WholeExtent="0 32 0 32 0 0"' in content and b'Name="u' in content


def test_cycles_against_grid_size():
    text = harness.run("cycles", "-sizes", "15,31").stdout
    lines = text.splitlines()[2:]
    counts = {line[:14].strip(): [int(n) for n in re.findall(r"(\d+) / +[\d.]+", line)] for line in lines}
    assert len(counts) == 12 and all(len(row) == 2 for row in counts.values()), text
    for cycle in ("V-cycle", "W-cycle", "robust W", "adaptive"):
        plain, started = counts[cycle], counts[f"{cycle}, FMG"]
        assert plain[1] <= min(plain[0] + 2, 20) and started[1] < plain[1], text
    # Halving h quadruples the count of a classical iteration and doubles that of CG.
    for method, growth in {"Jacobi": 4, "SOR": 4, "ILU": 4, "CG": 2}.items():
        assert abs(counts[method][1] / counts[method][0] / growth - 1) < 0.2, text


def test_cycles_marks_a_method_that_does_not_converge():
    text = harness.run("cycles", "-sizes", 15, "-max_it", 50, ranks=2).stdout
    assert re.search(r"^Jacobi +- / +-$", text, re.MULTILINE) and re.search(r"^CG +\d+ /", text, re.MULTILINE), text


def test_normalised_times_come_with_the_rates_of_the_thesis():
    text = harness.run("cycles", "-normalised").stdout
    rows = [[float(word) for word in line.split()[2:]] for line in text.splitlines()[2:]]
    # Table 5.2: ordinary multigrid and the robust W-cycle. The first cell is printed as 0.108, but a model of the
    # same cycle in SciPy gives 0.074.
    thesis = [(0.074, 0.086), (0.393, 0.196), (0.938, 0.295), (0.977, 0.050), (0.977, 0.051)]
    assert len(rows) == len(thesis), text
    for row, (ordinary, robust) in zip(rows, thesis):
        rates, times = row[0::2], row[1::2]
        assert len(times) == 5 and abs(rates[0] - ordinary) < 0.01 and abs(rates[2] - robust) < 0.01, text
        assert max(rates[2:]) < 0.6, text
    # ILU becomes exact as the matrix becomes tridiagonal.
    assert rows[-1][8] < 1e-6, text
