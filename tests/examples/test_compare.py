"""bin/compare, on files that a tutorial saves and on damaged ones."""

import math
import re
import tempfile
from pathlib import Path

import harness
import saved
import tutorials


def save(name="ksp/ksp/ex29.c", *options):
    folder = Path(tempfile.mkdtemp())
    harness.run(tutorials.build(name), *options, "-ksp_view_mat", f"binary:{folder}/A", "-ksp_view_rhs",
                f"binary:{folder}/b", ranks=2)
    return folder / "A", folder / "b"


def table(output):
    return re.findall(r"^ +(\d+) +(\S+) +(\S+) +\S+ +(\S+)  (-\w+_type .*)$", output, re.MULTILINE)


@harness.quick
def test_every_solver_gets_a_row():
    matrix, rhs = save("ksp/ksp/ex29.c", "-da_grid_x", 40, "-da_grid_y", 33)
    both = matrix.with_name("both")
    both.write_bytes(matrix.read_bytes() + rhs.read_bytes())
    for ranks, options, words in ((1, ["-f", matrix], "noise"), (3, ["-f", matrix, "-rhs", rhs], "saved"),
                                  (1, ["-f", both], "saved")):
        output = harness.run("compare", *options, ranks=ranks).stdout
        rows = table(output)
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
    for content, words in ((b"", "does not begin with a matrix"), (b"1 1 2.0\n" * 9, "does not begin"),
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


@harness.quick
def test_sbaij_is_completed():
    options = ("-m", 30, "-n", 21, "-pc_type", "jacobi")
    whole, half = save("ksp/ksp/ex2.c", *options)[0], save("ksp/ksp/ex2.c", *options, "-mat_type", "sbaij")[0]
    assert half.stat().st_size < whole.stat().st_size
    for ranks in (1, 3):
        output, matrix, _ = saved.understood("-f", half, ranks=ranks)
        assert "mirrored" in output and matrix == saved.read_matrix(whole), output
    output, matrix, _ = saved.understood("-f", half, "-triangular")
    assert "not symmetric" in output and matrix == saved.read_matrix(half), output


def test_sbaij_blocks_are_completed():
    whole = saved.system(3)
    half = {(i, j): value for (i, j), value in whole.items() if j // 3 >= i // 3}
    assert saved.understood("-f", saved.write(saved.matrix_bytes(half)), ranks=2)[1] == whole
    half[1, 0] /= 2  # no sbaij matrix has such a block
    assert saved.understood("-f", saved.write(saved.matrix_bytes(half)))[1] == half


def test_dmstag_block_shows_its_grid_and_takes_the_true_one():
    program, folder = tutorials.build("dm/impls/stag/ex4.c"), Path(tempfile.mkdtemp())
    for ranks in (1, 2):
        harness.run(program, "-nox", "-nondimensional", "-dim", 2, "-s", 32, "-isoviscous", "-dll_append",
                    harness.LIBRARY, "-options_file", harness.ROOT / "share/petsc-options/stokes.opts",
                    "-fieldsplit_face_ksp_view_mat", f"binary:{folder}/A", ranks=ranks, cwd=folder)
        guess = harness.run("compare", "-f", folder / "A", ranks=ranks).stdout
        assert re.search(r"^The grid of -pc_type fdm: (none|\d+ x \d+ x \d+ points)", guess, re.MULTILINE), guess
        advice = re.search(r"as in (-stag.*?),", guess)[1].replace("64", "32").split()
        output = harness.run("compare", "-f", folder / "A", *advice, ranks=ranks).stdout
        assert "33 x 33 x 1 points of 2 unknown(s), from the DMStag" in output and int(table(output)[0][0]) <= 8, output
    result = harness.run("compare", "-f", folder / "A", *advice, "-stag_grid_x", 31, check=False)
    assert result.returncode and "The DMStag has 2047 unknowns" in result.stderr, result.stderr


def test_grid_is_shown():
    matrix, _ = save("ksp/ksp/ex29.c", "-da_grid_x", 40, "-da_grid_y", 33)
    assert "fdm: 40 x 33 x 1 points of 1 unknown(s), from the pattern" in harness.run("compare", "-f", matrix).stdout
    ring = {(i, (i + k) % 50): 2.1 if k == 0 else -1.0 for i in range(50) for k in (-1, 0, 1)}
    output = harness.run("compare", "-f", saved.write(saved.matrix_bytes(ring))).stdout
    assert "50 x 1 x 1 points of 1 unknown(s), periodic in x," in output, output


@harness.quick
def test_blocks_that_do_not_divide_among_the_ranks():
    folder = Path(tempfile.mkdtemp())
    harness.run("solve", "-problem", "voids", "-grid", "5,5,5", "-ksp_view_mat", f"binary:{folder}/A", "-ksp_view_rhs",
                f"binary:{folder}/b", ranks=2)
    viewed = harness.run("compare", "-f", folder / "A", "-matload_block_size", 3, "-ksp_view", ranks=2).stdout
    assert "rows=375, cols=375, bs=3" in viewed, viewed
    for info in (True, False):
        output = harness.run("compare", "-f", folder / "A", "-rhs", folder / "b", ranks=2).stdout
        assert "5 x 5 x 5 points of 3 unknown(s)" in output and "Fastest" in output, output
        (folder / "A.info").unlink(missing_ok=not info)


def test_empty_and_spoilt_numbers_are_named():
    matrix = saved.system(1)
    rows = saved.size(matrix)
    good = saved.write(saved.matrix_bytes(matrix))
    for content, words in ((saved.matrix_bytes({}, 9), "without entries"),
                           (saved.matrix_bytes(dict.fromkeys(matrix, 0.0)), "is zero"),
                           (saved.matrix_bytes({**matrix, (3, 3): math.nan}), "NaN or Inf")):
        for ranks in (1, 2):
            result = harness.run("compare", "-f", saved.write(content), check=False, ranks=ranks)
            assert result.returncode and words in result.stderr and "SEGV" not in result.stderr, result.stderr
    for value, words in ((math.nan, "has NaN or Inf"), (math.inf, "has NaN or Inf"), (0.0, "is zero")):
        rhs = saved.write(saved.vector_bytes([0.0] * (rows - 1) + [value]))
        result = harness.run("compare", "-f", good, "-rhs", rhs, check=False)
        assert result.returncode and f'right-hand side in "{rhs}" {words}' in result.stderr, result.stderr


def test_zeros_crash_no_solver():
    matrix = saved.system(1)
    for ranks in (1, 2):
        holed = saved.matrix_bytes({(i, j): value for (i, j), value in matrix.items() if i != 57})
        result = harness.run("compare", "-f", saved.write(holed), check=False, ranks=ranks)
        assert result.returncode and "Row 57 of the matrix" in result.stderr, result.stderr
        for rows in (range(50, 55), range(63)):
            saddle = saved.matrix_bytes({(i, j): value for (i, j), value in matrix.items() if i != j or i not in rows})
            result = harness.run("compare", "-f", saved.write(saddle), check=False, ranks=ranks)
            assert result.returncode in (0, 1) and "true residual" in result.stdout, result.stdout + result.stderr


def test_an_error_on_one_rank_does_not_hang():
    """The rank whose block has a zero pivot is the only one to raise the error."""
    saddle = saved.matrix_bytes({(i, j): value for (i, j), value in saved.system(1).items() if not i == j == 32})
    result = harness.run("compare", "-f", saved.write(saddle), "-sub_ksp_error_if_not_converged", check=False, ranks=2)
    assert result.returncode and "only some of the ranks" in result.stderr, result.stdout + result.stderr


def test_fused_cg_is_tried_where_cg_is():
    matrix = saved.write(saved.matrix_bytes(saved.system(1)))
    result = harness.run("compare", "-f", matrix, "-ksp_view")
    rows = table(result.stdout)
    assert "-ksp_fdm_accelerate cg" in rows[1][4] and rows[1][0] == rows[0][0] and float(rows[1][3]) < 1e-8, rows
    assert re.search(r"KSP Object.*\n +type: fdm", result.stdout), result.stdout
    assert "ksp_fdm" not in harness.run("compare", "-f", matrix, "-ksp_type", "gmres").stdout
