"""bin/compare reads Matrix Market files as they come, and names the line of a fault."""

import random
import re

import harness
import saved
import tutorials

MATRIX = saved.system(1)
ROWS = saved.size(MATRIX)


def number(value, field):
    if field == "complex":
        return f"{value.real!r} {value.imag!r}"
    return repr(value if field == "integer" else float(value))


def coordinate(matrix, field="real", symmetry="general"):
    lines = [f"{i + 1} {j + 1} {number(value, field)}\n" for (i, j), value in matrix.items()]
    random.Random(1).shuffle(lines)
    return f"%%MatrixMarket matrix coordinate {field} {symmetry}\n{ROWS} {ROWS} {len(lines)}\n" + "".join(lines)


def array(rows, columns, values, field="real", symmetry="general"):
    return (f"%%MatrixMarket matrix array {field} {symmetry}\n{rows} {columns}\n"
            + "".join(f"{number(value, field)}\n" for value in values))


def lower(matrix):
    return {(i, j): value for (i, j), value in matrix.items() if i >= j}


def read(text, *options, ranks=1):
    return saved.understood("-f", saved.write(text.encode()), *options, ranks=ranks)


def refusal(text, *options, ranks=1):
    result = harness.run("compare", *options, saved.write(text.encode("latin-1")), check=False, ranks=ranks)
    assert result.returncode and "SEGV" not in result.stderr, result.stdout + result.stderr
    return result.stderr


@harness.quick
def test_symmetries_and_fields():
    uneven = {(i, j): value / 3 if i > j else value for (i, j), value in MATRIX.items()}
    assert read(coordinate(uneven), ranks=3)[1] == uneven
    assert read(coordinate(lower(MATRIX), "integer", "symmetric"), ranks=2)[1] == MATRIX
    waves = {(i, j): value + (0.5j if i > j else -0.5j if i < j else 0) for (i, j), value in MATRIX.items()}
    if tutorials.petsc_has("USE_COMPLEX"):
        assert read(coordinate(lower(waves), "complex", "hermitian"), ranks=2)[1] == waves
        assert read(coordinate(lower(waves), "complex", "symmetric"))[1][0, 1] == waves[1, 0]
    else:
        assert read(coordinate(lower(MATRIX), "complex", "hermitian"))[1] == MATRIX
        assert "complex, but this PETSc has real" in refusal(coordinate(waves, "complex"), "-f")


def test_other_layouts():
    upper = {(j, i): value for (i, j), value in lower(MATRIX).items()}
    assert read(coordinate(upper, symmetry="symmetric"))[1] == MATRIX
    assert read(coordinate(upper))[1] == upper
    skew = {(i, j): value if i > j else -value for (i, j), value in MATRIX.items() if i != j}
    assert read(coordinate(lower(skew), symmetry="skew-symmetric"))[1] == skew
    for matrix, symmetry, start in ((upper, "general", -ROWS), (MATRIX, "symmetric", 0), (skew, "skew-symmetric", 1)):
        values = [matrix.get((i, j), 0) for j in range(ROWS) for i in range(max(j + start, 0), ROWS)]
        assert read(array(ROWS, ROWS, values, symmetry=symmetry), ranks=2)[1] == matrix
    twice = coordinate(MATRIX).replace(f" {len(MATRIX)}\n", f" {len(MATRIX) + 1}\n1 1 0.5\n", 1)
    assert read(twice)[1] == {**MATRIX, (0, 0): MATRIX[0, 0] + 0.5}


def test_spellings():
    text = coordinate(MATRIX)
    banner, rest = text.split("\n", 1)
    for variant in (text.replace("\n", "\r\n"), text.replace("\n", "\r"), text.upper(), text.lower(), text.rstrip(),
                    "\ufeff\n" + text.replace("\n", " \n\n  ").replace(" ", " \t"), text.replace(".0\n", ".0D+00\n"),
                    f"{banner}\n%{'é' * 3000}\n%\n" + rest.replace("\n", "\n% a comment\n", 5) + "% the end"):
        assert read(variant)[1] == MATRIX, variant[:200]


@harness.quick
def test_right_hand_sides():
    b = [k / 7 for k in range(ROWS)]
    sparse = f"%%MatrixMarket matrix coordinate real general\n{ROWS} 1 2\n{ROWS} 1 3\n2 1 -1\n"
    for text, expected in ((array(ROWS, 1, b), b), (array(1, ROWS, b), b), (array(ROWS, 2, b + b[::-1]), b),
                           (sparse, [0, -1] + [0] * (ROWS - 3) + [3])):
        assert read(coordinate(MATRIX), "-rhs", saved.write(text.encode()), ranks=2)[2] == expected
    binary = saved.write(saved.matrix_bytes(MATRIX))
    assert saved.understood("-f", binary, "-rhs", saved.write(array(ROWS, 1, b).encode()))[2] == b
    assert read(coordinate(MATRIX), "-rhs", saved.write(saved.vector_bytes(b)))[2] == b
    for text, words in ((array(5, 1, b[:5]), "not as long"), (array(ROWS, 1, b[:-1]), "truncated"),
                        (coordinate(MATRIX), "has a matrix"), (array(ROWS, 1, [float("nan")] + b[1:]), "Line 3 ")):
        assert words in refusal(text, "-f", binary, "-rhs")


def test_faults_have_their_line():
    lines = coordinate(MATRIX).splitlines()

    def changed(k, line):
        return "\r\n".join([*lines[:k - 1], line, *lines[k:]]) + "\r\n"

    for text, line, words in (
            (changed(1, "% a comment"), 1, "no banner"), (changed(1, lines[0].replace("real", "pattern")), 1, "values"),
            (changed(1, lines[0].replace("general", "upper")), 1, "symmetry"), (lines[0], 1, "truncated"),
            (changed(2, f"{ROWS} {ROWS}"), 2, "numbers of"), (changed(2, f"{ROWS} 5 9"), 2, "not square"),
            (changed(2, "-3 -3 9"), 2, "number of rows"), (changed(2, f"{ROWS} {ROWS} 0"), 2, "no entries"),
            (changed(9, "0 1 1"), 9, "the row"), (changed(9, f"1 {ROWS + 1} 1"), 9, "the column"),
            (changed(9, "1.5 1 1"), 9, "integer"), (changed(9, "1 1"), 9, "3 number"),
            (changed(9, "1 1 1 1"), 9, "3 number"),
            (changed(9, "1 1 1,5"), 9, "no finite"), (changed(9, "1 1 1e999"), 9, "no finite"),
            (changed(9, "1 1 1\0"), 9, "no finite"), (changed(9, "1 1 " + "1" * 2000), 9, "longer"),
            ("\n".join(lines[:200]) + "\n", 200, "truncated after 198"),
            ("\n".join([*lines, "1 1 1"]), len(lines) + 1, "goes on"),
            (coordinate(MATRIX, symmetry="symmetric"), r"\d+", "both sides")):
        message = refusal(text, "-f")
        assert re.search(rf"Line {line} of .*{words}", message), message
    assert "Line 9 " in refusal(changed(9, "x"), "-f", ranks=3)
    assert "gunzip" in refusal("\x1f\x8b\x08\0", "-f")


def test_absurd_sizes_take_no_memory():
    if "-fsanitize" in harness.config("CFLAGS"):
        harness.skip("A sanitizer cannot run under a limit on the address space")
    for banner, sizes in (("coordinate", "2000000000 2000000000 1"), ("coordinate", "9 9 999999999999999"),
                          ("coordinate", "2000000000 2000000000 2000000000"), ("array", "2000000000 2000000000"),
                          ("coordinate", "99999999999999999999 9 1")):
        file = saved.write(f"%%MatrixMarket matrix {banner} real general\n{sizes}\n1 1 1\n".encode())
        capped = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "sh"]
        result = harness.execute([*capped, harness.OUT / "bin/compare", "-f", file], check=False)
        assert result.returncode and "Line 2 " in result.stderr, result.stderr
