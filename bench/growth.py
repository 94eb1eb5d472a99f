"""The sections on one rank: growth with the size of the grid, small grids, new set-ups, time steps, the kernels."""

from argparse import Namespace
from dataclasses import replace

from runner import Runner, fastest
from solvers import ONE_LEVEL, TITLES, Case, settings
from tables import figure, quotient, section, table

SIZE_PROBLEMS = ("poisson", "line", "cavity")
SMALL_SIZES = {2: 33, 3: 17}
SMALL_REPEATS = 20
REUSE_REPEATS = 3
STEPS = 5
MASSES = {"small": 1, "medium": 1e-2, "large": 1e-5}  # of a step, against the mean diagonal of the diffusion
PASSES = ("sweep", "residual", "restriction", "fused", "interpolation")


def chosen(arguments: Namespace) -> list[tuple[str, int]]:
    return [(problem, dim) for dim in arguments.dims for problem in SIZE_PROBLEMS if problem in arguments.problems]


def sizes(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for problem, dim in chosen(arguments):
        for size in arguments.sizes[dim]:
            case = Case.of_size(problem, dim, size)
            result = runner.repeat([runner.best(case, settings(arguments.grown, case))])[0]
            steps = case.unknowns * max(result.record.get("iterations", 1), 1)
            lines.append([problem, case.shape, result, figure(result, "setup", ".0f", 1e-9 * case.unknowns),
                          figure(result, "solve", ".1f", 1e-9 * steps),
                          figure(result, "solver_memory", ".0f", case.unknowns)])
    triads = []
    for dim in arguments.dims:
        for size in arguments.sizes[dim]:
            # As much memory as a solve works on, which is some 24 numbers for each unknown.
            length = min(8 * size**dim, arguments.stream_length)
            triads += [[f"{size}^{dim}", f"{24 * length / 1e6:.0f}", f"{record['bandwidth'] / 1e9:.1f}"]
                       for record in runner.measure("stream", ["-length", str(length)])]
    return section(
        "Growth with the size of the grid",
        f"{TITLES[arguments.grown]} on one core. Times and memory are for each unknown, and the memory is what the "
        "solver adds to the matrix.",
        table(["Problem", "Grid", "Iterations / s", "Set-up, ns", "One iteration, ns", "Memory, bytes"], lines),
        "What the memory system explains: the STREAM triad on about as much memory as each solve works on, up to a "
        "size far beyond the caches.",
        table(["Grid", "Triad's arrays, MB", "GB/s"], triads))


def small(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for problem, dim in chosen(arguments):
        case = Case.of_size(problem, dim, SMALL_SIZES[dim])
        ours, peer = (runner.solve(case, replace(setting, options=(*setting.options, "-repeat", str(SMALL_REPEATS))))
                      for solver in ("fdm", "pcmg") for setting in settings(solver, case))
        lines.append([problem, case.shape, ours, peer, quotient(peer, ours)])
    return section(
        "Small grids",
        f"Iterations / seconds of set-up plus solve, the best of {SMALL_REPEATS} fresh solvers in one process.",
        table(["Problem", "Grid", "fdm", "PCMG", "PCMG's time over fdm's"], lines))


def reuse(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for problem, dim in chosen(arguments):
        case = Case.of_size(problem, dim, arguments.size[dim])
        for record in runner.measure("reuse", [*case.options, "-repeat", str(REUSE_REPEATS)]):
            lines.append([problem, case.shape, *(f"{1e3 * record[key]:.3g}" for key in ("first", "again", "cycle")),
                          f"{record['again'] / record['cycle']:.1f}", f"{record['cycle'] / record['product']:.1f}"])
    return section(
        "Repeated set-up",
        f"A set-up after the matrix has changed its values but not its pattern, the best of {REUSE_REPEATS}.",
        table(["Problem", "Grid", "First set-up, ms", "Repeated, ms", "Cycle, ms", "Repeated set-up in cycles",
               "Cycle in MatMults"], lines))


def steps(runner: Runner, arguments: Namespace) -> str:
    solvers = ["fdm", "fused", *ONE_LEVEL, *["boomeramg"] * ("boomeramg" in arguments.solvers)]
    lines = []
    for dim in arguments.dims:
        case = Case.of_size("poisson", dim, arguments.size[dim])
        for name, mass in MASSES.items():
            options = ("-mode", "steps", "-repeat", str(STEPS), "-mass", str(mass))
            results = runner.repeat([runner.best(case, [replace(setting, options=(*setting.options, *options))
                                                        for setting in settings(solver, case)]) for solver in solvers])
            lines.append([case.shape, name, *results, quotient(fastest(results[2:]), results[0])])
    return section(
        "Time stepping",
        f"Iterations / seconds for {STEPS} implicit steps of the heat equation, each with new values in the matrix. "
        f"Its mass term is {', '.join(f'{mass:g}' for mass in MASSES.values())} times the diagonal of its diffusion.",
        table(["Grid", "Steps", *({**TITLES, **ONE_LEVEL}[solver] for solver in solvers), "Best peer over fdm"], lines))


def kernels(runner: Runner, arguments: Namespace) -> str:
    lines = []
    for dim in arguments.dims:
        case = Case.of_size("poisson", dim, arguments.sizes[dim][-1])
        runner.progress(f"kernels: {case}")
        for record in runner.run("bench-kernels", [*case.options, "-length", str(arguments.stream_length)]).records:
            lines.append([case.shape, f"{record['triad'] / 1e9:.1f}",
                          *(f"{record[name] / record['triad']:.0%}" for name in PASSES)])
    return section(
        "Bandwidth of the kernels",
        "The passes over the finest grid of poisson, as a share of the STREAM triad in the same process. Fused is "
        "the residual with its restriction, as the cycle runs them: it writes no residual, so it moves fewer bytes.",
        table(["Grid", "Triad, GB/s", *(name.capitalize() for name in PASSES)], lines))
