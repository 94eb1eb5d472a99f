"""bin/rates: samples of the thesis's rates, its weak cases, and that a wrong rate is noticed."""

import re
import tempfile
from pathlib import Path

import harness

DATA = harness.ROOT / "src" / "examples" / "rates.csv"


def counts(*options, data=DATA, ranks=1, check=True):
    """The exit status, and the numbers of rates that were measured, judged and missed."""
    result = harness.run("rates", "-data", data, *options, ranks=ranks, check=check)
    summary = re.search(r"(\d+) rates measured, (\d+) judged, (\d+) missed", result.stdout)
    return result.returncode, *map(int, summary.groups())


def test_sample_of_every_table():
    status, measured, judged, missed = counts("-sample", 7)
    assert (status, measured, missed) == (0, 85, 0) and judged >= 80


def test_kept_boundary_rows_change_no_rate():
    status, measured, judged, missed = counts("-table", "4.1,4.2,4.3,4.4,4.5,4.6,4.7", "-sample", 11, "-keep_boundary")
    assert (status, measured, missed) == (0, 38, 0) and judged >= 35


@harness.quick
def test_diagonal_stencil_on_two_ranks():
    assert counts("-table", "4.6", "-sample", 3, "-keep_boundary", ranks=2) == (0, 4, 4, 0)


def test_default_tree_on_mixed_neumann_walls():
    assert counts("-weak", "-table", "4.4") == (0, 5, 4, 0)


def test_default_tree_on_variable_coefficients():
    assert counts("-weak", "-table", "4.3") == (0, 14, 14, 0)


def test_default_tree_on_the_diagonal_stencil():
    assert counts("-weak", "-table", "4.6") == (0, 5, 1, 0)


def test_each_rule_can_fail():
    # The rate of this case is 0.539.
    cells = {("4.1", 0.539, 0.539): (0, 1, 1, 0), ("4.1", 0.539, 0.545): (1, 1, 1, 1),
             ("4.2", 0.4, 0.52): (0, 1, 1, 0), ("4.2", 0.4, 0.5): (1, 1, 1, 1), ("4.2", 0.6, 0.58): (1, 1, 1, 1),
             ("4.2", 1.1, 0.9): (0, 1, 0, 0)}
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "rates.csv"
        for (table, printed, reference), expected in cells.items():
            data.write_text(f"{table},4.1,1,1,0,3,jacobi,1000,{printed},{reference}\n")
            assert counts(data=data, check=False) == expected, (table, printed, reference)


def test_bad_input_is_explained():
    for options, message in ((["-data", DATA, "-table", "9.9"], "no such rate"), (["-data", __file__], "Line 1 of"),
                             (["-data", DATA.with_name("absent.csv")], "Cannot read")):
        result = harness.run("rates", *options, check=False)
        assert result.returncode != 0 and message in result.stderr, result.stderr
