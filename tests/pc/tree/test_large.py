"""Layouts and sizes that small tests do not reach."""

import re

import counts
import harness


def iterations(options, ranks=1):
    _, count, _, _, residual, _ = harness.run("solve", *options.split(), ranks=ranks).stdout.splitlines()[-1].split()
    assert float(residual) < 1.1e-8, residual
    counts.report(f"ranks={ranks} {options}", [int(count)])
    return int(count)


def test_band_planes_stay_whole_on_any_layout():
    for grid, ranks in (("63,79,65", 5), ("31,47,33", 27)):
        options = f"-problem layers -grid {grid}"
        assert iterations(options, ranks) == iterations(options) <= 24


def test_w_cycle_is_definite_on_layers():
    for grid in ("1025,1025", "65,65,65"):
        assert iterations(f"-problem layers -grid {grid} -pc_fdm_gamma 2,2,2,2") <= 24


def test_full_multigrid_beside_weak_walls():
    options = "-problem line -grid 255,255 -ksp_type fdm -ksp_fdm_fmg -pc_fdm_gamma 2,2,2,2 -ksp_monitor"
    norms = [float(norm) for norm in re.findall(r"norm (\S+)", harness.run("solve", *options.split()).stdout)]
    assert norms[1] < 0.1 * norms[0], norms


def test_fused_cg_checks_its_residual_on_the_way_only_if_something_was_rounded():
    """The program's own check of the solution is one of the products."""
    for precision, products in (("full", 2), ("mixed", 3)):
        options = f"-grid 200,200 -problem varying -ksp_type fdm -ksp_fdm_accelerate cg -pc_fdm_precision {precision}"
        options += " -log_view"
        assert re.search(rf"^MatMult +{products} ", harness.run("solve", *options.split()).stdout, re.MULTILINE)
