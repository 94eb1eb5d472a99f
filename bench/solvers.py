"""The problems and the solvers of the benchmark, and the settings at which each solver runs."""

import math
from dataclasses import dataclass

PROBLEMS = ("poisson", "aniso", "line", "varying", "cavity", "channel", "weave", "jumps", "layers", "masked",
            "rotated", "convection", "patches", "cracks", "pores", "lognormal", "voids", "tracer", "drift", "central")
NONSYMMETRIC = ("convection", "tracer", "drift", "central")
PERIODIC_AXES = {"channel": (0, 2)}
BOX_STENCILS = ("rotated",)  # PFMG's red-black smoother is only for stars, and crashes on these
ELASTIC = ("voids",)  # hypre's Struct solvers take one unknown a point

OURS = {"fdm": "fdm", "fused": "fdm fused", "fdm2222": "fdm γ=2,2,2,2"}
PEERS = {"pfmg": "PFMG", "smg": "SMG", "boomeramg": "BoomerAMG", "gamg": "GAMG", "pcmg": "PCMG"}
TITLES = {**OURS, **PEERS}
ONE_LEVEL = {"ilu": "ILU", "jacobi": "Jacobi"}  # peers in time stepping alone

BOOMERAMG = ("-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i "
             "-pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF")
PCMG_LEVELS = 6


@dataclass(frozen=True)
class Case:
    problem: str
    grid: tuple[int, ...]
    ranks: int = 1

    @staticmethod
    def of_size(problem: str, dim: int, size: int, ranks: int = 1) -> "Case":
        """The problem on about size^dim points. hypre needs a power of two along a periodic axis, and where that is
        more than was asked for, the other axis gives way. An elastic problem has as many entries on fewer points."""
        size = (size - 1) // dim + 1 if problem in ELASTIC else size
        periodic = PERIODIC_AXES.get(problem, ())
        power = 1 << (size - 2).bit_length()
        other = power // 2 + 1 if periodic and power > size else size
        return Case(problem, tuple(power if axis in periodic else other for axis in range(dim)), ranks)

    @property
    def unknowns(self) -> int:
        return math.prod(self.grid)

    @property
    def shape(self) -> str:
        return "×".join(map(str, self.grid))

    @property
    def name(self) -> str:
        return f"{self.problem} {len(self.grid)}D"

    @property
    def options(self) -> list[str]:
        return ["-problem", self.problem, "-grid", ",".join(map(str, self.grid))]

    def __str__(self) -> str:
        return f"{self.problem} {self.shape}" + (f" on {self.ranks} ranks" if self.ranks > 1 else "")


@dataclass(frozen=True)
class Setting:
    solver: str
    variant: str
    program: str
    options: tuple[str, ...]

    def __str__(self) -> str:
        return f"{ {**TITLES, **ONE_LEVEL}[self.solver]} {self.variant}".strip()


def pcmg_levels(case: Case) -> int:
    """As many levels as DMDA coarsening allows, up to PCMG_LEVELS, with at least three points along each axis."""
    periodic = PERIODIC_AXES.get(case.problem, ())
    cells = [size - (axis not in periodic) for axis, size in enumerate(case.grid)]
    levels = 1
    while levels < PCMG_LEVELS and all(n % 2 == 0 and n >= (6 if axis in periodic else 4)
                                       for axis, n in enumerate(cells)):
        cells, levels = [n // 2 for n in cells], levels + 1
    return levels


def settings(solver: str, case: Case) -> list[Setting]:
    """The settings of a solver, with the one that is usually fastest first."""
    variants = {
        "fdm": {"": "-pc_type fdm"},
        "fused": {"": f"-ksp_type fdm -ksp_fdm_accelerate {'gmres' if case.problem in NONSYMMETRIC else 'cg'}"},
        "ilu": {"": "-pc_type ilu -ksp_max_it 2000"},
        "jacobi": {"": "-pc_type jacobi -ksp_max_it 2000"},
        "fdm2222": {"": "-pc_type fdm -pc_fdm_gamma 2,2,2,2"},
        "pfmg": {"RelaxType 1": "-relax_type 1", "RelaxType 2": "-relax_type 2"},
        "smg": {"": "-smg"},
        "boomeramg": {"agg_nl 1": f"{BOOMERAMG} -pc_hypre_boomeramg_agg_nl 1", "agg_nl 0": BOOMERAMG},
        "gamg": {"": "-pc_type gamg"},
        "pcmg": {"": f"-pc_type mg -pc_mg_galerkin -pc_mg_levels {pcmg_levels(case)}"},
    }[solver]
    if case.problem in BOX_STENCILS:
        variants.pop("RelaxType 2", None)
    program = "bench-struct" if solver in ("pfmg", "smg") else "bench-measure"
    if program == "bench-struct" and case.problem in ELASTIC:
        return []
    return [Setting(solver, variant, program, tuple(options.split())) for variant, options in variants.items()]
