"""Stokes flow in PETSc's DMStag tutorial: the manual's commands, and the messages that lead a user to the preset."""

import re
import shlex

import counts
import harness
import tutorials

ADVICE = "the preset stokes.opts"


def tutorial():
    if tutorials.petsc_has("USE_COMPLEX"):
        harness.skip("This tutorial needs real scalars")
    return tutorials.build("dm/impls/stag/ex4.c")


def manual_commands():
    """Return the commands of the manual's section, as the shell expands them."""
    section = (harness.ROOT / "docs" / "using.md").read_text().split("## Stokes flow")[1]
    lines = re.findall(r"^\$ (.*)", section.split("```")[1], re.MULTILINE)
    script = "\n".join(line if re.match(r"\w+=", line) else f"echo {line}" for line in lines)
    return harness.execute(["sh", "-c", script]).stdout.splitlines()


def test_the_commands_of_the_manual():
    commands = manual_commands()
    assert len(commands) == 4, commands
    for command, ceiling in zip(commands, (40, 40, 16, 24)):
        ranks, options = re.fullmatch(r"(?:mpiexec -n (\d+) )?\./ex4 (.*)", command).groups("1")
        words = [harness.LIBRARY if word == "lib/libpetscfdm.so" else word for word in shlex.split(options)]
        text = harness.run(tutorial(), *words, "-ksp_monitor_true_residual", "-ksp_view", "-options_left",
                           ranks=int(ranks), cwd=harness.ROOT).stdout
        end = re.search(r"\|\|b\|\| +(\S+)\n\s*Linear solve converged due to CONVERGED_RTOL iterations (\d+)", text)
        assert end and float(end[1]) <= 1.1e-8 and int(end[2]) <= ceiling, (command, text)
        assert re.search(r"\(fieldsplit_face_\).*\n\s*type: fdm", text), (command, text)
        assert ADVICE not in text and set(re.findall(r"Option left: name:(\S+)", text)) <= {"-nox"}, (command, text)
        counts.report(f"ranks={ranks} {options[options.index('-dim'):]}", [int(end[2])], "petsc")


def run_whole(options, ranks):
    return harness.run(tutorial(), "-nox", "-dll_append", harness.LIBRARY, "-pc_type", "fdm", "-ksp_converged_reason",
                       *options.split(), ranks=ranks, check=False)


def test_the_view_of_a_factored_matrix_names_the_preset():
    for ranks in (1, 4):
        result = run_whole("-dim 2 -s 24 -ksp_view", ranks)
        assert result.returncode == 0 and "depth 0 is solved directly" in result.stdout, result
        assert ADVICE in result.stdout, result.stdout


def test_the_failure_on_a_large_matrix_names_the_preset():
    result = run_whole("-dim 3 -s 24 -ksp_error_if_not_converged", 1)
    assert result.returncode != 0 and re.search(f"too large to factor.*{ADVICE}", result.stderr), result
    # Without that option it is a failed reason, from which a program may recover.
    result = run_whole("-dim 3 -s 24 -ksp_view", 1)
    assert "DIVERGED_PC_FAILED" in result.stdout and ADVICE in result.stdout, result
