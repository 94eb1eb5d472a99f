"""Rough media get clusters by themselves, and smooth ones do not."""

import re

import counts
import harness
import project
import tutorials


def solve(options, ranks=1):
    output = harness.run("solve", *options.split(), "-ksp_view", ranks=ranks).stdout
    _, count, _, _, residual, _ = output.splitlines()[-1].split()
    assert float(residual) < 2e-8, output
    own_solver = "-fdm_clusters_pc_type" in options
    counts.report(f"ranks={ranks} {options}", [int(count)], *([] if own_solver else ["hypre"]))
    return int(count), output


def test_rough_media():
    for options, reason in (("patches -grid 257,257", "strong paths"), ("patches -grid 30,33,28", "strong paths"),
                            ("cracks -grid 200,180", "strong paths"), ("pores -grid 200,200", "no coupling"),
                            ("pores -grid 36,36,36", "no coupling"), ("jumps -grid 45,45,45 -blocks 16", "steps"),
                            ("voids -grid 97,97", "steps")):
        for ranks in (1, 4):
            count, view = solve(f"-problem {options}", ranks)
            assert count <= 25 and re.search(f"as .*% of the points .*{reason}", view), view


def test_sponge():
    assert solve("-problem voids -grid 21,21,21", 2)[0] <= 22
    count, view = solve("-problem voids -grid 257,257")
    assert count <= 25 and "in place of the tree" in view, view


@harness.quick
def test_strip_whose_edges_cross_one_axis():
    count, view = solve("-problem voids -grid 120,8 -strength 0.45")
    assert count <= 22 and "in place of the tree" in view, view


def test_other_solvers_get_aij_with_modes():
    options = "-problem voids -grid 50,50 -fdm_clusters_pc_type gamg -ksp_view"
    output = harness.run("solve", *options.split(), ranks=2).stdout
    assert "type: gamg" in output and "baij" not in output, output
    assert output.count("has attached near null space") > 1, output  # once for the matrix of the problem


@harness.quick
def test_without_hypre():
    for options in ("patches -grid 90,80", "pores -grid 24,24,24", "voids -grid 50,50"):
        for ranks in (1, 3):
            count, view = solve(f"-problem {options} -fdm_clusters_pc_type shell", ranks)
            assert count <= 30 and "W-cycle on aggregates" in view, view


def test_smooth_problems_have_none():
    names = "poisson,aniso,line,varying,cavity,channel,weave,jumps,layers,masked,rotated,convection,lognormal"
    for grid in ("129,129", "33,33,33"):
        assert "clusters" not in solve(f"-problem {names} -grid {grid}")[1]
    assert "clusters" not in solve("-problem patches -grid 33,33 -pc_fdm_clusters off")[1]
    whole = "-problem patches -grid 33,33 -pc_fdm_gamma 2,2,2,2 -pc_fdm_tree necessary -ksp_view"
    assert "clusters" not in harness.run("solve", *whole.split()).stdout


def test_gamma_alone_keeps_clusters():
    for options in ("patches -grid 129,129", "cracks -grid 200,180", "pores -grid 200,200", "voids -grid 97,97"):
        for ranks in (1, 4):
            count, view = solve(f"-problem {options} -pc_fdm_gamma 2,2,2,2", ranks)
            assert count <= 25 and "beside the tree" in view, view
    assert "clusters" not in solve("-problem poisson,jumps,layers,masked -grid 129,129 -pc_fdm_gamma 2,2,2,2")[1]


def test_forced_clusters():
    count, view = solve("-problem poisson -grid 65,65 -pc_fdm_clusters on -fdm_clusters_pc_type lu ")
    assert count <= 6 and "beside the tree" in view and "type: lu" in view, view
    assert "no clusters: they need" in solve("-problem convection -grid 33,33 -pc_fdm_clusters on")[1]
    assert solve("-problem patches -grid 129,129 -pc_fdm_clusters on -pc_fdm_gamma 2,2,2,2", 2)[0] <= 25
    log = harness.run("solve", "-problem", "patches", "-log_view").stdout
    assert re.search(r"^FDMClusterSetUp +1 ", log, re.MULTILINE) and "FDMClusterSolve" in log, log


def test_isotropic_elasticity_has_no_branch():
    for grid in ("65,65", "17,17,17"):
        count, view = solve(f"-problem voids -strength 0 -grid {grid}")
        assert count <= 10 and "branches: 0" in view and "clusters" not in view, view


def test_bricks_of_a_tutorial():
    if tutorials.petsc_has("USE_COMPLEX"):
        harness.skip("This tutorial needs real scalars")
    tutorials.solve(tutorials.build("ksp/ksp/ex49.c"), "-mx 128 -my 128 -c_str 2 -brick_E 1,1e-6,1e-2 -brick_nu "
                    ".3,.2,.4 -brick_span 8 -use_nonsymbc -elas_ksp_pc_side right", 25, prefix="elas_",
                    cwd=project.scratch(), needs=("petsc", "hypre"))
