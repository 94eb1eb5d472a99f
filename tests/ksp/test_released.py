"""The promise to users: every option and preset of the first release is still read, and means the same."""

import re

import counts
import harness
import tutorials

PRESETS = harness.ROOT / "share" / "petsc-options"

# Each option with its values, and what the output shows once a value has taken effect. {} stands for the value.
OPTIONS = (
    ("-pc_fdm_tree {}", "adaptive necessary full", "{} tree"),
    ("-pc_fdm_gamma {}", "2,2,2,2 2,2,0,0 1,0,0,0", "necessary tree, gamma {}"),
    ("-pc_fdm_gamma {}", "1", "necessary tree, gamma 1"),
    ("-pc_fdm_transfer {}", "operator geometric", "{} transfers"),
    ("-pc_fdm_smoother {}", "redblack jacobi sor", "{} smoother"),
    ("-pc_fdm_omega {}", "0.8", "omega {}"),
    ("-pc_fdm_sweeps {}", "1,1 2,0", "sweeps {}"),
    ("-pc_fdm_sweeps {}", "3", "sweeps 3,3"),
    ("-pc_fdm_levels {}", "2 3", " {} levels"),
    ("-pc_fdm_levels {}", "PETSC_DECIDE decide", r" \d+ levels"),
    ("-pc_fdm_split_level {}", "0 1", "split level {}"),
    ("-pc_fdm_split_level {}", "PETSC_DECIDE decide", r"\A(?!.*split level \d)"),
    ("-da_grid_x 301 -da_grid_y 301 -pc_fdm_precision {}", "mixed", "couplings in single"),
    ("-da_grid_x 301 -da_grid_y 301 -pc_fdm_precision {}", "full", "couplings in full"),
    ("-pc_fdm_kernel {}", "auto", "(portable|avx2|avx512) kernels"),
    ("-pc_fdm_kernel {}", "portable", "{} kernels"),
    ("-pc_fdm_clusters {}", "on", r"PC Object: \(fdm_clusters_\)"),
    ("-pc_fdm_clusters {}", "auto off", r"\A(?!.*fdm_clusters_)"),
    ("-pc_fdm_clusters on -fdm_clusters_pc_type {}", "lu", r"\(fdm_clusters_\)[^\n]*\n *type: {}"),
    ("-pc_fdm_clusters on -fdm_clusters_pc_type {}", "shell", "W-cycle on aggregates"),
    ("-pc_fdm_clusters on -fdm_clusters_ksp_type {}", "richardson", r"\(fdm_clusters_\)[^\n]*\n *type: {}"),
    ("-pc_fdm_levels 3 -fdm_coarse_pc_type {}", "redundant", r"\(fdm_coarse_\)[^\n]*\n *type: {}"),
    ("-pc_fdm_levels 3 -fdm_coarse_ksp_type {}", "richardson", r"\(fdm_coarse_\)[^\n]*\n *type: {}"),
    ("-ksp_type fdm -ksp_fdm_accelerate {}", "cg gmres", "accelerated by {}"),
    ("-ksp_type fdm -ksp_fdm_accelerate {}", "none", r"\A(?!.*accelerated)"),
    ("-ksp_type fdm -ksp_fdm_fmg {}", "1", "is a full-multigrid pass"),
    ("-ksp_type fdm -ksp_fdm_monitor_rate {}", "1", "normalised time"),
)

ITERATED = "-ksp_type fdm -pc_type fdm -pc_fdm_transfer geometric -pc_fdm_gamma"
PCMG = ("-ksp_type richardson -ksp_norm_type unpreconditioned -pc_type mg -pc_mg_levels 5 -pc_mg_galerkin both "
        "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type")
MEANINGS = {
    "full-multigrid": f"{ITERATED} 1,0,0,0 -ksp_fdm_fmg",
    "fused-cg": "-ksp_type fdm -ksp_fdm_accelerate cg -pc_type fdm",
    "pcmg-ilu": f"{PCMG} bjacobi -mg_levels_sub_pc_type ilu",
    "pcmg-point": f"{PCMG} sor",
    "robust": "-pc_type fdm -pc_fdm_gamma 2,2,2,2",
    "thesis": f"{ITERATED} 2,2,2,2 -pc_fdm_smoother redblack -pc_fdm_sweeps 2,0",
    "v-cycle": f"{ITERATED} 1,0,0,0",
    "w-cycle": f"{ITERATED} 2,0,0,0",
}


def solve(*options):
    text = harness.run("minimal", *options, "-ksp_converged_reason", "-options_left").stdout
    assert "CONVERGED_RTOL" in text and "no unused options" in text, (options, text)
    return text


def test_options():
    assert harness.LIBRARY.name == "libpetscfdm.so" and harness.LIBRARY.exists()
    for option, values, sign in OPTIONS:
        for value in values.split():
            if value == "mixed" and counts.traits()["scalars"] != "real-double":
                sign = "couplings in full"  # no other type of scalar is stored in less
            text = solve(*option.format(value).split(), "-ksp_view").split("#PETSc Option Table")[0]
            assert re.search(sign.format(value), text, re.DOTALL), (option, value, text)


def test_kernels_run_or_the_processor_lacks_them():
    for kernel in ("avx2", "avx512"):
        result = harness.run("minimal", "-pc_fdm_kernel", kernel, "-ksp_view", check=False)
        assert f"{kernel} kernels" in result.stdout or "processor" in result.stderr, result


def test_grid_of_a_matrix_without_a_dm():
    program = tutorials.build("ksp/ksp/ex2.c")
    view = tutorials.solve(program, "-m 20 -n 24 -pc_fdm_grid 24,20", 20)
    assert re.search(r"grid: 24x20.*-pc_fdm_grid", view), view


def test_presets():
    for name, meaning in MEANINGS.items():
        histories = [re.findall(r"Residual norm (\S+)", solve(*options, "-ksp_monitor"))
                     for options in (("-options_file", PRESETS / f"{name}.opts"), meaning.split())]
        assert len(histories[0]) > 1 and histories[0] == histories[1], (name, histories)
