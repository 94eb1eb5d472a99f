"""PETSc's domain decompositions give PCFDM the subdomains of unmodified tutorials."""

import re

import harness
import tutorials


def check(options, prefix, ranks):
    output = harness.run(tutorials.build("snes/ex5.c"), *options.split(), "-da_grid_x", 40, "-da_grid_y", 33, "-nox",
                         "-da_overlap", 4, "-snes_rtol", 1e-5, "-snes_max_it", 200, "-snes_converged_reason",
                         "-snes_view", "-dll_append", harness.LIBRARY, f"-{prefix}pc_type", "fdm",
                         f"-{prefix}ksp_type", "gmres", f"-{prefix}ksp_converged_reason", ranks=ranks).stdout
    steps = re.findall(rf"Linear {prefix} solve converged due to \w+ iterations (\d+)", output)
    assert steps and max(map(int, steps)) <= 8 and "did not converge" not in output, output
    assert "Nonlinear solve converged" in output, output
    points = re.findall(r"^ +0 +\d+x\d+ +1 +(\d+) ", output, re.MULTILINE)
    assert points and max(map(int, points)) < 40 * 33 * 2 / 3, f"the finest grid is not a subdomain:\n{output}"


def test_nasm():
    check("-snes_type nasm -snes_nasm_type restrict -da_local_subdomains 4", "sub_", 1)
    check("-snes_type nasm -snes_nasm_type restrict", "sub_", 4)


def test_aspin():
    check("-snes_type aspin", "npc_sub_", 2)


def test_asm():
    check("-ksp_type fgmres -pc_type asm -pc_asm_dm_subdomains -da_processors_x 1", "sub_", 3)
