"""bin/solve."""

import harness


def lines(*options, **keywords):
    return [line.split() for line in harness.run("solve", *options, **keywords).stdout.splitlines()[1:]]


@harness.quick
def test_lists_of_problems_with_another_preconditioner():
    rows = lines("-problem", "4.3,all", "-grid", "12,9", "-pc_type", "svd", "-peak_memory")
    assert [row[0] for row in rows[:3]] == ["4.3", "poisson", "aniso"] and len(rows) == 21
    for _, iterations, _, _, residual, reason, memory, _ in rows:
        assert int(iterations) <= 2 and float(residual) <= 1e-8 and reason == "CONVERGED_RTOL" and float(memory) > 1


def test_an_unfinished_solve_sets_the_exit_status():
    result = harness.run("solve", "-pc_type", "none", "-ksp_max_it", 3, check=False)
    *_, residual, reason = result.stdout.split()
    assert result.returncode == 1 and reason == "DIVERGED_ITS" and float(residual) > 1e-2


def test_bad_options_are_explained():
    for options, message in (("-problem poison", 'Unknown problem "poison"'), ("-grid 9", "-grid takes 2 or 3 sizes"),
                             ("-grid 9,0", "must be positive"), ("-axes 1,1", "-axes must name each"),
                             ("-problem 4.1 -grid 9,9,9", "not defined in 3"), ("-keep_boundary", "no boundary rows")):
        result = harness.run("solve", *options.split(), check=False)
        assert result.returncode != 0 and message in result.stderr, result.stderr


def test_fused_cg_on_a_singular_problem_near_its_rounding():
    for ranks in (1, 3):
        (*_, residual, reason), = lines(*"-problem cavity -grid 513,513 -strength 1.5 -ksp_rtol 1e-12 -ksp_type fdm "
                                        "-ksp_fdm_accelerate cg".split(), ranks=ranks, check=False)
        assert reason == "CONVERGED_RTOL" and float(residual) < 1e-11, (reason, residual)
