"""bin/fourier against the thesis, against closed forms, and against the solver."""

import re

import harness

JACOBI = ("-pc_fdm_smoother", "jacobi", "-pc_fdm_sweeps", "2,0")

# Tables 3.1 and 4.9 of the thesis, row by row. A pair is a cell that does not reproduce: (printed, computed).
TABLES = [
    [0.562, 0.562, 0.252, (0.252, 0.227)],
    [0.809, 0.359, (0.228, 0.289), (0.228, 0.289)],
    [0.999, 0.250, 0.250, 0.135],
    [0.562, 0.562, 0.562, 0.311, 0.307],
    [(0.911, 0.990), (0.371, 0.450), (0.911, 0.990), (0.371, 0.450), (0.371, 0.450)],
    [(0.911, 0.990), (0.911, 0.990), (0.371, 0.450), (0.371, 0.450), (0.371, 0.450)],
    [0.999, 0.495, 0.999, 0.495, 0.495],
]


def rates(*options, ranks=1):
    """Return the numbers of each set of families, and the whole output."""
    text = harness.run("fourier", *options, ranks=ranks).stdout
    rows = re.findall(r"^([01,]+) +(.*)$", text, re.MULTILINE)
    return {families: [float(word) for word in rest.split()] for families, rest in rows}, text


@harness.quick
def test_tables_of_the_thesis():
    cells = re.findall(r"([\d.]+) \(([\d.]+)\)", harness.run("fourier", "-tables").stdout)
    expected = [cell if isinstance(cell, tuple) else (cell, cell) for row in TABLES for cell in row]
    assert len(cells) == len(expected)
    for (computed, printed), (thesis, ours) in zip(cells, expected):
        assert float(printed) == thesis and abs(float(computed) - ours) < 0.0025, (computed, printed)


def test_predictions_match_two_level_runs():
    for ranks, options in [
        (1, (*JACOBI, "-n", 32, "-alpha", 0.5, "-beta", 2)),
        (1, JACOBI),
        (1, (*JACOBI, "-alpha", 1e-5, "-beta", 1e5)),
        (1, ("-alpha", 10, "-beta", 0.1)),
        (1, ("-pc_fdm_sweeps", "1,0", "-pc_fdm_omega", 1.2)),
        (1, ("-pc_fdm_sweeps", "2,1", "-stencil", "-1,0,-0.5,0,3,0,-0.5,0,-1")),
        (2, ("-stencil", "-0.2,-1,0.2,-1.3,4,-0.7,0.2,-1,-0.2")),
    ]:
        table, text = rates("-n", 16, *options, "-measure", ranks=ranks)
        assert len(table) == 8 and all(abs(theory - measured) <= 0.01 for theory, measured in table.values()), text


def test_unmodified_rediscretisation_diverges_as_the_thesis_derives():
    # Section 4.5: the rate is 4 alpha / h^2.
    table, text = rates(*JACOBI, "-coarse", "rediscretised", "-pc_fdm_gamma", "1,1,0,0")
    assert list(table) == ["00,10"] and abs(table["00,10"][0] / (4 * 16**2) - 1) < 1e-3, text


def test_lexicographic_sweeps_on_the_singular_laplacian():
    # The textbook two-grid factor of Gauss-Seidel with one sweep, full weighting and bilinear interpolation.
    table, text = rates("-mass", 0, "-n", 128, "-pc_fdm_smoother", "sor", "-pc_fdm_sweeps", "1,0",
                        "-coarse", "rediscretised", "-pc_fdm_gamma", "1,0,0,0")
    assert abs(table["00"][0] - 0.400) < 0.002, text


def test_advice():
    for options, advice in [
        ((), "families 00: -pc_fdm_gamma 2,0,0,0"),
        (("-alpha", 1e-3), "families 00,10: -pc_fdm_gamma 2,2,0,0"),
        (("-beta", 1e-3), "families 00,01: -pc_fdm_gamma 2,0,2,0"),
        (("-stencil", "-1,0,-1,0,4,0,-1,0,-1"), "families 00,11: -pc_fdm_gamma 2,0,0,2"),
        (("-target", 1e-3), "No set of families"),
    ]:
        assert advice in rates(*options)[1], options


def test_bad_input():
    for options, message in [
        (("-n", 7), "-n cannot be 7"),
        (("-stencil", "1,2,3"), "exactly 9"),
        (("-stencil", "1,1,1,1,1,1,1,1,1,1,1"), "exactly 9"),
        (("-alpha", 0, "-beta", 0, "-mass", 0), "diagonal not 0"),
        (("-pc_fdm_gamma", "2,2"), "give 4"),
        (("-measure", "-coarse", "modified"), "-coarse galerkin"),
    ]:
        result = harness.run("fourier", *options, check=False)
        assert result.returncode != 0 and message in result.stderr, result.stderr
