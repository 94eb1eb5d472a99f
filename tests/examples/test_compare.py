"""bin/compare, on files that a tutorial saves and on damaged ones."""

import re
import tempfile
from pathlib import Path

import harness
import tutorials


def save(name="ksp/ksp/ex29.c", *options):
    folder = Path(tempfile.mkdtemp())
    harness.run(tutorials.build(name), *options, "-ksp_view_mat", f"binary:{folder}/A", "-ksp_view_rhs",
                f"binary:{folder}/b", ranks=2)
    return folder / "A", folder / "b"


@harness.quick
def test_every_solver_gets_a_row():
    matrix, rhs = save("ksp/ksp/ex29.c", "-da_grid_x", 40, "-da_grid_y", 33)
    both = matrix.with_name("both")
    both.write_bytes(matrix.read_bytes() + rhs.read_bytes())
    for ranks, options, words in ((1, ["-f", matrix], "noise"), (3, ["-f", matrix, "-rhs", rhs], "saved"),
                                  (1, ["-f", both], "saved")):
        output = harness.run("compare", *options, ranks=ranks).stdout
        rows = re.findall(r"^ +(\d+) +(\S+) +(\S+) +\S+ +(\S+)  (-pc_type .*)$", output, re.MULTILINE)
        assert words in output and len(rows) == output.count("trying") >= 4, output
        assert all(int(row[0]) <= 12 and float(row[3]) < 1e-7 for row in rows[:2]), output
        times = {row[4]: float(row[1]) + float(row[2]) for row in rows if float(row[3]) <= 1e-7}
        winner = re.search(r"^Fastest: -ksp_type gmres (.*)$", output, re.MULTILINE)[1]
        assert times[winner] <= min(times.values()) + 2e-4, output


def test_a_refusal_leaves_the_peers():
    matrix, _ = save("ksp/ksp/ex29.c", "-da_grid_x", 40, "-da_grid_y", 33)
    output = harness.run("compare", "-f", matrix, "-pc_fdm_grid", "33,40").stdout
    assert output.count("refused") == 2 and "does not fit -pc_fdm_grid" in output and "Fastest" in output, output


def test_bad_files_are_explained():
    matrix, rhs = save()
    whole, bad = matrix.read_bytes(), matrix.with_name("bad")
    size = 8 if tutorials.petsc_has("USE_64BIT_INDICES") else 4
    column = (4 + 9) * size
    for content, words in ((b"", "does not begin with a matrix"), (b"%%MatrixMarket matrix\n" * 9, "does not begin"),
                           (rhs.read_bytes(), "does not begin with a matrix"), (whole[:2 * size], "truncated"),
                           (whole[:-1], "truncated"), (whole + rhs.read_bytes()[:-8], "truncated"),
                           (whole + b"rubbish!" * 4, "foreign"),
                           (whole[:column] + b"\x7f" * size + whole[column + size:], "damaged")):
        bad.write_bytes(content)
        result = harness.run("compare", "-f", bad, check=False)
        assert result.returncode and words in result.stderr and str(bad) in result.stderr, result.stderr
    for options, words in (([], "-f FILE"), (["-f", bad.with_name("none")], "Cannot open"),
                           (["-f", bad.parent], "does not begin"), (["-f", matrix, "-rhs", matrix], "with a vector")):
        result = harness.run("compare", *options, check=False, ranks=2)
        assert result.returncode and words in result.stderr, result.stderr
