"""PETSc's own tutorials, compiled unmodified, get the solver from -dll_append."""

import tempfile
from pathlib import Path

import harness
import tutorials

SQUARE = "-da_grid_x 64 -da_grid_y 64"
NESTED = "-da_grid_x 65 -da_grid_y 65"  # PETSc coarsens only odd sizes
CUBE = "-da_grid_x 32 -da_grid_y 32 -da_grid_z 32"
LOPSIDED = "-da_grid_x 400 -da_grid_y 23"
NEWTON = "-snes_converged_reason"


def check(name, options, ceiling=20, ranks=(1,), more=(), **keywords):
    program = tutorials.build(name, *more)
    for count in ranks:
        with tempfile.TemporaryDirectory() as folder:  # some tutorials write files
            output = tutorials.solve(program, options, ceiling, ranks=count, cwd=Path(folder),
                                     needs=("petsc", "hypre"), **keywords)
        if NEWTON in options:
            assert "Nonlinear solve converged" in output and "did not converge" not in output, output
    return output


def check_w_cycle(name, *grids):
    for grid in grids:
        check(name, f"{grid} -pc_fdm_gamma 2,2,2,2", 16, ranks=(1, 2))


def real_only():
    if tutorials.petsc_has("USE_COMPLEX"):
        harness.skip("This tutorial needs real scalars")


def test_w_cycle_ksp_ex25():
    check_w_cycle("ksp/ksp/ex25.c", "-da_grid_x 400")


def test_w_cycle_ksp_ex29():
    check_w_cycle("ksp/ksp/ex29.c", NESTED, LOPSIDED)


def test_w_cycle_ksp_ex32():
    check_w_cycle("ksp/ksp/ex32.c", SQUARE, LOPSIDED)


def test_w_cycle_ksp_ex45():
    check_w_cycle("ksp/ksp/ex45.c", "-da_grid_x 17 -da_grid_y 17 -da_grid_z 17",
                  "-da_grid_x 60 -da_grid_y 7 -da_grid_z 12")


def test_w_cycle_ksp_ex46():
    check_w_cycle("ksp/ksp/ex46.c", SQUARE, "-da_grid_x 23 -da_grid_y 400")


def test_w_cycle_snes_ex5():
    check_w_cycle("snes/ex5.c", f"{SQUARE} {NEWTON}", f"{LOPSIDED} {NEWTON}")


def test_one_dimension():
    check("ksp/ksp/ex25.c", "-da_grid_x 64")


@harness.quick
def test_scaled_dirichlet_rows():
    check("ksp/ksp/ex29.c", SQUARE, ranks=(1, 2))


def test_scaled_dirichlet_rows_in_3d():
    check("ksp/ksp/ex45.c", CUBE)


def test_neumann_rows():
    check("ksp/ksp/ex29.c", f"{SQUARE} -bc_type neumann")


def test_conductivity_jump():
    for rho in (1e-3, 1e3):
        check("ksp/ksp/ex29.c", f"{SQUARE} -rho {rho}")


def test_cell_centred_singular():
    check("ksp/ksp/ex32.c", SQUARE)
    check("ksp/ksp/ex34.c", CUBE)


def test_cell_centred_with_known_solution():
    real_only()
    check("ksp/ksp/ex50.c", SQUARE)


def test_grid_from_the_matrix():
    check("ksp/ksp/ex46.c", SQUARE)


def test_grid_behind_a_dmshell():
    check("ksp/ksp/ex65.c", "", ranks=(1, 2))


def test_periodic_by_mirror():
    real_only()
    check("ksp/ksp/ex66.c", SQUARE, ranks=(1, 2))


def test_elasticity():
    real_only()
    check("ksp/ksp/ex49.c", "-mx 63 -my 63 -use_nonsymbc", 40, prefix="elas_")


def test_fortran_ksp():
    check("ksp/ksp/ex22f.F90", CUBE)
    check("ksp/ksp/ex45f.F90", SQUARE)


def test_fortran_snes():
    real_only()
    check("snes/ex5f.F90", f"{SQUARE} {NEWTON}")


def test_newton():
    check("snes/ex5.c", f"{SQUARE} {NEWTON}")
    check("snes/ex14.c", f"{CUBE} {NEWTON}")
    check("snes/ex18.c", f"{SQUARE} {NEWTON}")


def test_grid_sequencing():
    output = check("snes/ex5.c", f"-da_grid_x 5 -da_grid_y 5 -snes_grid_sequence 4 {NEWTON}", ranks=(1, 2))
    assert output.count("Nonlinear solve converged") == 5, output


def test_matrix_free_operator():
    check("snes/ex5.c", f"{SQUARE} -snes_mf_operator {NEWTON}")


def test_driven_cavity():
    check("snes/ex19.c", f"{SQUARE} {NEWTON}", 30)


def test_time_stepping():
    for name in ("ts/ex13.c", "ts/ex15.c"):
        check(name, f"{SQUARE} -ts_max_steps 4 {NEWTON}")


def test_optimisation():
    real_only()
    output = check("tao/unconstrained/minsurf2.c", "-mx 64 -my 64 -tao_type nls -tao_nls_ksp_type cg "
                   "-tao_converged_reason", prefix="tao_nls_")
    assert "solve converged due to CONVERGED_G" in output, output


def test_reaction_that_makes_the_matrix_indefinite():
    real_only()
    for options in ("-ts_max_steps 12", "-da_grid_x 128 -da_grid_y 128 -ts_type beuler -ts_dt 8 -ts_max_steps 3"):
        check("ts/advection-diffusion-reaction:ex5.c", f"{options} {NEWTON} -nox", more=["reaction_diffusion.c"])


def test_reaction_with_steps_that_the_program_chooses():
    real_only()
    program = tutorials.build("ts/advection-diffusion-reaction:ex5.c", "reaction_diffusion.c")
    output = harness.run(program, "-dll_append", harness.LIBRARY, "-pc_type", "fdm", "-ts_converged_reason", "-nox",
                         "-ksp_converged_reason").stdout
    assert "DIVERGED" not in output and output.count("CONVERGED_RTOL") > 100, output[-2000:]


def test_diffusion_between_different_unknowns():
    real_only()
    check("ts/ex12.c", "-da_grid_x 129 -da_grid_y 129 -ts_max_steps 1 -ts_dt 0.1 -nox", ranks=(1, 2))
    check("ts/phasefield:biharmonic2.c", "-ts_type beuler -da_refine 7 -ts_dt 9.53674e-9 -ts_max_steps 1 -nox")


def test_zero_diagonal_in_a_regular_block():
    real_only()
    check("snes/ex30.c", "-ni 18 -nox", 3)
    check("snes/ex33.c", "-nox", 3)


def test_barrier_that_spans_many_decades():
    real_only()
    output = harness.run(tutorials.build("tao/bound/jbearing2.c"), "-dll_append", harness.LIBRARY, *"-mx 128 -my 128 "
                         "-tao_type bqpip -pc_type fdm -ksp_converged_reason".split()).stdout
    assert "DIVERGED" not in output and output.count("Linear solve converged") > 100, output


def test_inside_fieldsplit():
    splits = " ".join(f"-fieldsplit_{field}_pc_type fdm"
                      for field in ("x_velocity", "y_velocity", "Omega", "temperature"))
    output = check("snes/ex19.c", f"-da_grid_x 32 -da_grid_y 32 {splits} {NEWTON}", 30, ranks=(1, 2), pc="fieldsplit")
    assert "type: ilu" not in output, output


def test_inside_telescope():
    check("ksp/ksp/ex29.c", f"{NESTED} -pc_telescope_reduction_factor 2 -telescope_pc_type fdm", ranks=(2, 4),
          pc="telescope")


def test_as_coarse_solver_of_pcmg():
    for galerkin in ("none", "both"):
        check("ksp/ksp/ex29.c", f"{NESTED} -pc_mg_levels 2 -pc_mg_galerkin {galerkin} -mg_coarse_pc_type fdm",
              ranks=(1, 2), pc="mg")


def test_advice_on_snes_mf():
    program = tutorials.build("snes/ex5.c")
    output = harness.run(program, "-dll_append", harness.LIBRARY, *"-snes_mf -pc_type fdm -snes_view".split()).stdout
    version = tuple(int(number) for number in tutorials.petsc("--modversion")[0].split(".")[:2])
    assert ("type: none" in output) == (version < (3, 26)), output
    check("snes/ex5.c", f"{SQUARE} -snes_mf_operator -snes_fd_color {NEWTON}", ranks=(1, 3))


def test_fused_methods_with_a_lagged_preconditioner():
    program = tutorials.build("snes/ex5.c")
    for ranks in (1, 3):
        counts = []
        for method in ("cg", "fdm -ksp_fdm_accelerate cg"):
            options = (f"{SQUARE} -par 6.7 -snes_lag_preconditioner 100 -ksp_norm_type unpreconditioned -pc_type fdm "
                       f"-ksp_converged_reason -ksp_type {method}")
            output = harness.run(program, "-dll_append", harness.LIBRARY, *options.split(), ranks=ranks).stdout
            assert "DIVERGED" not in output, output
            counts.append([int(line.split()[-1]) for line in output.splitlines() if "Linear solve" in line])
        assert len(counts[0]) > 3 and all(abs(a - b) <= 1 for a, b in zip(*counts, strict=True)), counts
