"""solve() and preconditioner() against SciPy's direct solver, and what they raise."""

import re
import shutil
import sys
import warnings

import harness
import project
import tutorials


def assemble_package(library=harness.LIBRARY):
    """Return a folder for the path, with the package as pip would install it."""
    tutorials.need_scipy()
    folder = project.scratch()
    shutil.copytree(harness.ROOT / "src/python/petsc_fdm", folder / "petsc_fdm")
    if library:
        shutil.copy(library, folder / "petsc_fdm" / harness.LIBRARY.name)
    return folder


def load():
    global numpy, petsc_fdm, sparse, linalg, random
    sys.path.insert(0, str(assemble_package()))
    import numpy
    import petsc_fdm
    from scipy import sparse
    from scipy.sparse import linalg
    random = numpy.random.default_rng(1)


def stencil(shape, wind=0.0):
    """Anisotropic diffusion on an array in C order, with upwind convection along its last axis."""
    total = 0
    for axis, n in enumerate(shape):
        speed = wind if axis == len(shape) - 1 else 0
        line = 10.0**-axis * sparse.diags([-1 - speed, 2 + speed, -1], [-1, 0, 1], shape=(n, n), dtype=float)
        total += sparse.kron(sparse.kron(sparse.eye(int(numpy.prod(shape[:axis]))), line),
                             sparse.eye(int(numpy.prod(shape[axis + 1:]))), "csr")
    return total


def agrees(A, b, **keywords):
    x = petsc_fdm.solve(A, b, rtol=1e-10, maxiter=40, **keywords)
    exact = linalg.spsolve(sparse.csc_matrix(A), b.ravel())
    assert x.shape == b.shape and abs(x.ravel() - exact).max() < 1e-6 * abs(exact).max()
    return x


def raises(kind, words, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind as error:
        assert re.search(words, str(error)), error
        return error
    raise AssertionError(f"Nothing was raised, where {words} was expected")


def test_solve():
    load()
    for shape in ((500,), (40, 33), (9, 14, 11)):
        b = random.normal(size=shape)
        for A in (stencil(shape), -stencil(shape), stencil(shape, wind=2)):
            assert agrees(A, b).dtype == float
            agrees(A, b.ravel()[:, None], shape=shape)
    A, b = stencil((40, 33)), random.normal(size=(40, 33))
    agrees(A - 0.05 * sparse.eye(b.size), b)  # indefinite
    agrees(A, numpy.asfortranarray(b), x0=b)
    assert not petsc_fdm.solve(A, 0 * b, x0=b).any()
    exact = linalg.spsolve(A.tocsc(), b.ravel())
    assert (petsc_fdm.solve(A, b, x0=exact).ravel() == exact).all()


def test_formats_are_read_and_left_alone():
    load()
    A, b = (10 * stencil((20, 30))).astype(int), numpy.arange(600)
    for other in (A.tocsc(), A.tocoo(), A.todia(), A.tolil(), A.tobsr((2, 2)), A.toarray(), A.astype("float32")):
        assert abs(A @ petsc_fdm.solve(other, list(b)) - b).max() < 1e-4
    rows = [A[k] for k in range(600)]
    halves = sparse.csr_matrix((numpy.concatenate([numpy.r_[row.data, row.data] / 2 for row in rows]),
                                numpy.concatenate([numpy.r_[row.indices, row.indices] for row in rows]), 2 * A.indptr))
    before = halves.indices.copy(), halves.data.copy()
    assert abs(A @ petsc_fdm.solve(halves, b) - b).max() < 1e-4
    assert (halves.indices == before[0]).all() and (halves.data == before[1]).all()


def test_masks_and_orders():
    load()
    mask = numpy.hypot(*(numpy.indices((50, 60)) - 20)) < 24
    order = random.permutation(numpy.flatnonzero(mask))
    A, b = stencil(mask.shape), random.normal(size=mask.sum())
    agrees(A[mask.ravel()][:, mask.ravel()], b)
    raises(ValueError, "no grid", petsc_fdm.solve, A[order][:, order], b)
    raises(ValueError, "argwhere", petsc_fdm.solve, A[order][:, order], b, shape=mask.shape)
    points = numpy.transpose(numpy.unravel_index(order, mask.shape))
    agrees(A[order][:, order], b, coordinates=points)
    agrees(sparse.kron(A[order][:, order], [[2, 1], [1, 2]]), numpy.r_[b, b], coordinates=0.1 * points**2)
    raises(ValueError, "order of the rows", petsc_fdm.solve, A[order][:, order], b, coordinates=numpy.argwhere(mask))


def test_preconditioner():
    load()
    u, v = random.normal(size=(2, 160 * 130))
    for wind, method in ((0, linalg.cg), (2, linalg.bicgstab), (2, linalg.bicg)):
        A, steps = stencil((160, 130), wind), []
        M = petsc_fdm.preconditioner(A, shape=(160, 130))
        x, info = method(A, u, M=M, atol=0, callback=steps.append)
        assert info == 0 and len(steps) <= 8 and numpy.linalg.norm(A @ x - u) <= 1e-5 * numpy.linalg.norm(u)
        scale = numpy.linalg.norm(M @ u)
        assert numpy.linalg.norm(M @ (u + 3 * v) - M @ u - 3 * (M @ v)) < 1e-12 * scale
        assert abs(v @ (M @ u) - u @ (M.H @ v)) < 1e-9 * scale * numpy.linalg.norm(v)
    assert (M @ numpy.c_[u, v]).shape == (u.size, 2)


def test_bad_input():
    load()
    A, b = stencil((20, 30)), numpy.ones(600)
    spoilt, holed, wild = A.copy(), A.tolil(), A.copy()
    spoilt.data[7], holed[5, :], wild.indices[3] = numpy.nan, 0, 10**6
    for function in (lambda A, **keywords: petsc_fdm.solve(A, b, **keywords), petsc_fdm.preconditioner):
        raises(TypeError, "entries are needed", function, linalg.aslinearoperator(A))
        raises(ValueError, "square", function, A[:, 1:])
        raises(ValueError, "square", function, A[:0, :0])
        raises(ValueError, "A has NaN", function, spoilt)
        raises(ValueError, "ind", function, wild)
        raises(ValueError, "zero", function, holed)
        raises(ValueError, "zero", function, sparse.csr_matrix(A.shape))
        raises(ValueError, "does not fit", function, A, shape=(30, 20))
        raises(ValueError, "positive integers", function, A, shape=(20, -30))
        raises(ValueError, "positive integers", function, A, shape=600)
        raises(ValueError, "not both", function, A, shape=(20, 30), coordinates=b)
        raises(ValueError, "a row for each", function, A, coordinates=numpy.ones((2, 600)))
        raises(ValueError, "finite", function, A, coordinates=numpy.inf * b)
        raises(ValueError, "omega", function, A, options={"pc_fdm_omega": 7})
    raises(ValueError, "599 entries", petsc_fdm.solve, A, b[1:])
    raises(ValueError, "b has NaN", petsc_fdm.solve, A, numpy.nan * b)
    raises(TypeError, "b holds", petsc_fdm.solve, A, ["one"] * 600)
    raises(ValueError, "rtol", petsc_fdm.solve, A, b, rtol=-1)
    if tutorials.petsc_has("USE_COMPLEX"):
        agrees(A * (1 + 0.1j), b)
    else:
        raises(TypeError, "complex", petsc_fdm.solve, A * 1j, b)
    agrees(A, b)  # nothing of all that has stayed behind


def test_failed_solves():
    load()
    A, b = stencil((60, 50)), random.normal(size=3000)
    error = raises(petsc_fdm.ConvergenceError, "after 2 iterations", petsc_fdm.solve, A, b, maxiter=2)
    assert 1e-8 < numpy.linalg.norm(A @ error.x - b) / numpy.linalg.norm(b) < 0.5
    raises(petsc_fdm.ConvergenceError, "residual", petsc_fdm.solve, A, b, rtol=1e-20)
    closed = A - sparse.diags(A @ numpy.ones(3000))
    raises(petsc_fdm.ConvergenceError, "iterations", petsc_fdm.solve, closed, b + 1, maxiter=50)
    assert abs(closed @ petsc_fdm.solve(closed, b - b.mean()) - b + b.mean()).max() < 1e-6
    # This method reports a convergence that the true residual does not bear out.
    raises(petsc_fdm.ConvergenceError, "CONVERGED", petsc_fdm.solve, A, b, options={"ksp_type": "preonly"})


def test_options():
    load()
    A, b = stencil((60, 50)), numpy.ones(3000)
    view = project.scratch() / "view"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        agrees(A, b, options={"-pc_fdm_gamma": (2, 1, 1, 2), "ksp_view": f":{view}", "pc_fdm_gama": 2})
    assert [(str(warning.message).split()[-1], warning.filename) for warning in caught] == [("pc_fdm_gama", __file__)]
    assert "2,1,1,2" in view.read_text() and "accelerated by cg" in view.read_text(), view.read_text()
    assert "ran PETSc's CG" not in view.read_text()
    view.unlink()
    agrees(A, b)
    assert not view.exists()
    from petsc4py import PETSc
    PETSc.Options()["scipy_pc_fdm_omega"] = 7
    agrees(A, b, options={"pc_fdm_omega": 1})
    raises(ValueError, "omega", petsc_fdm.solve, A, b)


def test_import_registers_on_every_rank():
    """The program has imported PETSc already, when -dll_append could no longer help. It does not need SciPy."""
    script = ("import sys, petsc4py, runpy; petsc4py.init(sys.argv); from petsc4py import PETSc; "
              "sys.modules['scipy'] = None; import petsc_fdm; "
              f"runpy.run_path({str(harness.ROOT / 'tests/users/plain.py')!r}, run_name='__main__')")
    for ranks in (1, 2):
        tutorials.solve([sys.executable, "-c", script], "", 20, ranks=ranks, plugin=None, cwd=assemble_package())


def test_import_explains_a_library_that_is_missing_or_unusable():
    for library, words in ((None, "has not been built"), (harness.ROOT / "README.md", "cannot be loaded")):
        result = harness.execute([sys.executable, "-c", "import petsc_fdm"], False, assemble_package(library))
        assert "ImportError" in result.stderr and words in result.stderr, result.stderr
