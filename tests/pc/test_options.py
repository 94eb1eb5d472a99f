"""The options as a user meets them: -help, the reference page, bad values, the rate monitor and the presets."""

import math
import re

import harness

HEADER = (harness.ROOT / "include" / "petscfdm.h").read_text()
PRESETS = harness.ROOT / "share" / "petsc-options"
SMALL = ("-da_grid_x", 17, "-da_grid_y", 17)


def test_every_setter_has_a_getter_a_help_line_and_a_row_in_the_reference():
    text = harness.run("minimal", *SMALL, "-ksp_type", "fdm", "-help").stdout
    options = {setter: option for option, setter in re.findall(r"^ *(-\w+_fdm_\w+).*\((\w+)\)$", text, re.MULTILINE)}
    per_row = {"PCFDMSetIndices"}  # no option could carry its array
    assert set(options) | per_row == set(re.findall(r"PetscErrorCode (\w+FDMSet\w+)", HEADER))
    reference = (harness.ROOT / "docs" / "options.md").read_text()
    for setter, option in options.items():
        assert setter.replace("Set", "Get") + "(" in HEADER
        assert re.search(rf"^\| `{option}\b.*`{setter}`", reference, re.MULTILINE), option
    for function in re.findall(r"PetscErrorCode (\w+)", HEADER):
        assert function in reference or function.replace("Get", "Set") in options, function


def test_bad_values_name_the_option_the_value_and_the_remedy():
    cases = {
        "-pc_fdm_gamma": ("1 to 8", ["-1,2,2,2", "1,1,1,1,1,1,1,1,1", "", "2,,2", "2,2,", "two", "1.5,1", "1-4",
                                     "2," + "9" * 30, "0" * 300]),
        "-pc_fdm_omega": ("between 0 and 2", ["2.5", "nan", "1x", ""]),
        "-pc_fdm_threshold": ("from 0 to 1", ["1.5", "0.3,-0.5", "nan", "0.3,", "0.1,0.1,0.1", "weak", ""]),
        "-pc_fdm_sweeps": ("pre,post", ["1,-2", "1,1,1"]),
        "-pc_fdm_levels": ("1 or more", ["0", "3,4"]),
        "-pc_fdm_split_level": ("0 or more", ["-3"]),
        "-pc_fdm_grid": ("1 to 3 axes", ["4,-4,1", "2,2,2,2", "9x9"]),
        "-pc_fdm_clusters": ("auto", ["maybe"]),
        "-pc_fdm_tree": ("necessary", ["oak"]),
        "-pc_fdm_transfer": ("geometric", ["cubic"]),
        "-pc_fdm_smoother": ("redblack", ["ilu"]),
        "-pc_fdm_precision": ("mixed", ["half"]),
        "-pc_fdm_kernel": ("portable", ["neon"]),
    }
    for option, (remedy, values) in cases.items():
        for value in values:
            result = harness.run("minimal", option, *value.split(), check=False)
            lines = result.stderr.splitlines()
            assert result.returncode != 0, (option, value)
            assert any(f"{option} " in line.replace(".", " ") and value[:100] in line for line in lines), result.stderr
            assert remedy in result.stderr, result.stderr


def test_a_bad_value_ends_a_parallel_run():
    result = harness.run("minimal", "-pc_fdm_gamma", "2,x", ranks=2, check=False)
    assert result.returncode != 0 and '-pc_fdm_gamma cannot be "2,x"' in result.stderr, result.stderr


def test_a_linked_program_may_load_the_library_too():
    options = (*SMALL, "-ksp_type", "fdm", "-ksp_monitor")
    both = harness.run("minimal", *options, "-dll_append", harness.LIBRARY)
    assert both.stdout == harness.run("minimal", *options).stdout


def decisions(options, ranks=1):
    """The lines of -info about the grids, without the rank that prints them, and the text of the run."""
    text = harness.run("solve", *options.split(), "-info", ":sys", "-ksp_view", ranks=ranks).stdout
    return sorted(re.findall(r"FDMPlanReport\(\): (.*)", text)), text


def test_info_gives_each_decision():
    cases = {
        "poisson -grid 257,257": ("257x257x1, finest: given operator in single precision, 1 visit(s), sweeps 2,2",
                                  "257x129x1, low in y: lumped operator in single precision, 1 visit(s), relay",
                                  "Galerkin operator in full precision", "2 visit(s)", "dense solver"),
        "varying -grid 65,65": (", as that axis is weak", "line solver", "band solver", "corrects in turn"),
        "patches -grid 65,65": ("clusters, as points lie on strong paths",),
    }
    for problem, phrases in cases.items():
        lines = decisions(f"-problem {problem}")[0]
        for phrase in phrases:
            assert any(phrase in line for line in lines), (phrase, lines)
    assert "FDMPlanReport" not in harness.run("solve", "-grid", "33,33").stdout


def test_info_has_one_line_for_each_grid_on_any_ranks():
    lines, text = decisions("-problem poisson -grid 31,31 -pc_fdm_tree necessary -pc_fdm_levels 4", ranks=3)
    assert "4 levels, 37 grids" in text and sum("relay" not in line for line in lines) == 37, text


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text)]


@harness.quick
def test_the_rate_monitor_agrees_with_petscs_monitor():
    options = ("-ksp_type", "fdm", "-ksp_fdm_fmg", "-ksp_fdm_monitor_rate", "-ksp_max_it", 8, "-ksp_rtol", 1e-30,
               "-pc_fdm_smoother", "jacobi")
    text = harness.run("minimal", *options, "-ksp_monitor", "-ksp_view", ranks=2).stdout
    norms = numbers(r"Residual norm (\S+)", text)
    ratios = [after / before for before, after in zip(norms, norms[1:])]
    assert len(ratios) == 8 and "full-multigrid pass: contraction" in text and "is a full-multigrid pass" in text
    # Without a norm for the convergence test, the monitor takes the residual's.
    for output in (text, harness.run("minimal", *options, "-ksp_norm_type", "none").stdout):
        printed = numbers(r"contraction (\S+)", output)
        assert len(printed) == 8 and all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(printed, ratios)), output
        rate, seconds, normalised = map(float, re.search(
            r"rate (\S+) over the last 5 cycles, (\S+) s a cycle, normalised time (\S+) s", output).groups())
        assert math.isclose(rate, (norms[-1] / norms[-6]) ** 0.2, rel_tol=1e-3)
        assert math.isclose(normalised, seconds / -math.log(rate), rel_tol=1e-2)


def test_a_diverging_iteration_has_no_normalised_time():
    text = harness.run("minimal", "-ksp_type", "fdm", "-ksp_fdm_monitor_rate", "-pc_fdm_smoother", "jacobi",
                       "-pc_fdm_omega", 1.9).stdout
    assert "normalised time infinite" in text, text


def test_every_preset_solves():
    presets = sorted(PRESETS.iterdir())
    reference = (harness.ROOT / "docs" / "options.md").read_text()
    assert len(presets) >= 7
    for preset in presets:
        assert f"`{preset.name}`" in reference
        if preset.name == "stokes.opts":
            continue  # it needs a velocity and a pressure, which test_stokes.py gives it
        text = harness.run("minimal", "-options_file", preset, "-da_grid_x", 33, "-da_grid_y", 33,
                           "-ksp_converged_reason", "-options_left").stdout
        # Away from the walls at x = 0 and 1 the solution is y (1 - y) / 2.
        assert "CONVERGED_RTOL" in text and "max u = 0.1250" in text and "no unused options" in text, (preset, text)
