"""Writes and reads PETSc's binary files without PETSc, and finds out how bin/compare has understood a file."""

import struct
from pathlib import Path
from typing import Any, Dict, List, Optional, Sequence, Tuple

import harness
import project
import tutorials

Matrix = Dict[Tuple[int, int], complex]
MATRIX, VECTOR = 1211216, 1211214


def system(dof: int, nx: int = 9, ny: int = 7) -> Matrix:
    """Return a symmetric, definite five-point stencil of integers, with full blocks on its diagonal."""
    matrix: Matrix = {}
    for row in range(nx * ny * dof):
        point = row // dof
        for column in range(point * dof, (point + 1) * dof):
            matrix[row, column] = 20 + row % 3 if column == row else -1
        for step, inside in ((dof, point % nx < nx - 1), (nx * dof, point // nx < ny - 1)):
            if inside:
                matrix[row, row + step] = matrix[row + step, row] = -2 - row % 3
    return matrix


def size(matrix: Matrix) -> int:
    return max(row for row, _ in matrix) + 1


def formats() -> Tuple[str, int]:
    """Return the code of an index for struct, and the doubles in a scalar."""
    return "q" if tutorials.petsc_has("USE_64BIT_INDICES") else "i", 2 if tutorials.petsc_has("USE_COMPLEX") else 1


def pack(indices: Sequence[int], scalars: Sequence[complex]) -> bytes:
    index, parts = formats()
    doubles = [part for value in scalars for part in (value.real, value.imag)[:parts]]
    return struct.pack(f">{len(indices)}{index}{len(doubles)}d", *indices, *doubles)


def unpack(data: bytes, indices: int, scalars: int) -> Tuple[List[int], List[complex]]:
    index, parts = formats()
    numbers = struct.unpack_from(f">{indices}{index}{scalars * parts}d", data)
    return list(numbers[:indices]), [complex(*numbers[k:k + parts]) for k in range(indices, len(numbers), parts)]


def matrix_bytes(matrix: Matrix, rows: Optional[int] = None) -> bytes:
    rows, places = rows or size(matrix), sorted(matrix)
    lengths = [sum(i == row for i, _ in places) for row in range(rows)]
    return pack([MATRIX, rows, rows, len(places), *lengths, *(j for _, j in places)], [matrix[at] for at in places])


def vector_bytes(vector: Sequence[complex]) -> bytes:
    return pack([VECTOR, len(vector)], vector)


def write(content: bytes) -> Path:
    path = project.scratch() / "file"
    path.write_bytes(content)
    return path


def read_matrix(path: Path) -> Matrix:
    """Return the entries that are not zero."""
    _, rows, _, entries = unpack(path.read_bytes(), 4, 0)[0]
    indices, values = unpack(path.read_bytes(), 4 + rows + entries, entries)
    owners = [row for row in range(rows) for _ in range(indices[4 + row])]
    return {(i, j): value for i, j, value in zip(owners, indices[4 + rows:], values) if value != 0}


def understood(*options: Any, ranks: int = 1) -> Tuple[str, Matrix, List[complex]]:
    """Run bin/compare, and return its output with the matrix and the right-hand side that its solvers were given."""
    folder = project.scratch()
    result = harness.run("compare", *options, "-ksp_view_mat", f"binary:{folder}/A", "-ksp_view_rhs",
                         f"binary:{folder}/b", ranks=ranks, check=False)
    assert "true residual" in result.stdout, result.stdout + result.stderr
    matrix = read_matrix(folder / "A")
    return result.stdout, matrix, unpack((folder / "b").read_bytes(), 2, size(matrix))[1]
