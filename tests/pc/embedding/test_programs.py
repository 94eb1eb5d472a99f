"""PETSc's tutorials on a DMStag, on a DMPlex, in a reduced space or without a DM, unmodified."""

import re
import tempfile
from pathlib import Path

import harness
import tutorials

STOKES = ("-build_auxiliary_operator -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur "
          "-pc_fieldsplit_schur_fact_type upper -fieldsplit_element_ksp_type preonly "
          "-fieldsplit_element_pc_type jacobi -nondimensional -ksp_rtol 1e-2")


def check(name, options, ceiling, source, ranks=(1, 3), **keywords):
    if tutorials.petsc_has("USE_COMPLEX") and not name.startswith("ksp"):
        harness.skip("This tutorial needs real scalars")
    for count in ranks:
        with tempfile.TemporaryDirectory() as folder:
            output = tutorials.solve(tutorials.build(name), options, ceiling, ranks=count, cwd=Path(folder), **keywords)
        assert re.search(f"grid: {source}", output), output
        assert "Nonlinear solve did not converge" not in output, output


def test_dmstag_in_one_dimension():
    check("dm/impls/stag/ex8.c", "-stag_grid_x 500", 12, "501, 1 unknown.* the DMStag")


def test_velocity_block_of_a_dmstag():
    for options, grid in (("-dim 2 -s 64 -isoviscous", "65x65, 2"), ("-dim 2 -s 48 -eta1 1e-2 -eta2 1", "49x49, 2"),
                          ("-dim 3 -s 12 -isoviscous", "13x13x13, 3")):
        check("dm/impls/stag/ex4.c", f"{STOKES} {options}", 20, f"{grid} unknown.* the DMStag",
              prefix="fieldsplit_face_")


def test_reduced_spaces():
    check("snes/ex9.c", "-da_refine 5 -nox -snes_converged_reason", 15, "129x129, .* inactive set")
    check("snes/ex58.c", "-da_refine 4 -snes_type vinewtonrsls -nox -snes_converged_reason", 15, ".* inactive set")


def test_box_meshes_of_a_dmplex():
    box = "-dm_plex_simplex 0 -dm_plex_box_faces"
    check("snes/ex13.c", f"{box} 12,12,14 -dm_plex_dim 3 -potential_petscspace_degree 1", 8, "11x11x13, 1 .* DMPlex")
    check("snes/ex13.c", f"{box} 24,20 -potential_petscspace_degree 2", 10, "47x39, 1 .* DMPlex")
    check("snes/ex17.c", f"{box} 40,30 -displacement_petscspace_degree 1 -sol_type elas_axial_disp "
          "-dm_plex_separate_marker", 15, "41x31, 2 .* DMPlex")


def test_tutorials_that_give_coordinates():
    check("ksp/ksp/ex54.c", "-ne 49", 10, "50x50, 1 .* PCSetCoordinates")
    check("ksp/ksp/ex55.c", "-ne 49 -use_coordinates", 15, "50x50, 2 .* PCSetCoordinates")


@harness.quick
def test_plain_matrix():
    check("ksp/ksp/ex2.c", "-m 100 -n 61", 12, "61x100, 1 unknown.* pattern")


def test_more_plain_matrices():
    check("ksp/ksp/ex2.c", "", 12, "7x8, ")
    check("ksp/ksp/ex18.c", "-m 64 -n 90", 12, "90x64, ")
    check("snes/ex3.c", "-n 400 -nox -snes_converged_reason", 12, "400, ")


def test_blocks_of_a_plain_matrix():
    for outer in ("bjacobi", "asm"):
        output = harness.run(tutorials.build("ksp/ksp/ex2.c"), *"-m 50 -n 61 -sub_pc_type fdm -sub_ksp_type gmres "
                             "-sub_ksp_rtol 1e-8 -sub_ksp_converged_reason -ksp_converged_reason -pc_type".split(),
                             outer, "-dll_append", harness.LIBRARY, ranks=3).stdout
        counts = [int(count) for count in re.findall(r"sub_ solve converged due to \w+ iterations (\d+)", output)]
        assert counts and max(counts) <= 12 and "did not converge" not in output, output


def test_subsets_of_tao():
    if tutorials.petsc_has("USE_COMPLEX"):
        harness.skip("TAO needs real scalars")
    command = [tutorials.build("tao/bound/jbearing2.c"), "-mx", 100, "-my", 90, "-tao_converged_reason", "-dll_append",
               harness.LIBRARY, "-tao_type", "bnls", "-tao_bnk_pc_type", "fdm", "-pc_type", "fdm"]
    output = harness.run(*command, "-tao_view").stdout
    assert "solve converged" in output and "type: fdm" in output, output
    output = harness.run(*command, "-tao_type", "tron", "-tao_subset_type", "mask", "-tao_view").stdout
    assert "solve converged" in output and "from the DMDA" in output, output
