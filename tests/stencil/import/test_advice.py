"""The remedies that an error names do work."""

import re

import harness
import tutorials


def test_reduced_space():
    if tutorials.petsc_has("USE_COMPLEX"):
        harness.skip("Variational inequalities need real scalars")
    command = [tutorials.build("snes/ex9.c"), "-da_refine", 3, "-nox", "-snes_converged_reason",
               "-dll_append", harness.LIBRARY, "-pc_type", "fdm"]
    refusal = harness.run(*command, check=False)
    message = re.search("does not fit the matrix.*", refusal.stderr)
    assert refusal.returncode and message, refusal.stderr
    remedies = re.findall(r"(-\w+_type) (\w+)", message[0])
    assert len(remedies) == 2, message[0]
    for option, value in remedies:
        if value != "hypre" or tutorials.petsc_has("HAVE_HYPRE"):
            output = harness.run(*command, option, value).stdout
            assert "Nonlinear solve converged" in output, output
