"""Fills the holes of an image smoothly, from SciPy. Only the pixels in the holes are unknowns.

python3 src/examples/image.py
"""

import numpy
import scipy.sparse

import petsc_fdm


def main() -> None:
    y, x = numpy.indices((300, 400)) / 400
    image = numpy.exp(2 * x) * numpy.cos(2 * y)  # harmonic, so that the holes can be filled almost exactly
    holes = numpy.sin(19 * x) * numpy.sin(23 * y) + numpy.sin(7 * x * y) > 0.2
    holes[[0, -1], :] = holes[:, [0, -1]] = False

    second = [scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) for n in image.shape]
    laplacian = scipy.sparse.kronsum(second[1], second[0], format="csr")
    damaged, unknown = numpy.where(holes, 0, image), holes.ravel()
    A, b = laplacian[unknown][:, unknown], -laplacian[unknown] @ damaged.ravel()

    damaged[holes] = petsc_fdm.solve(A, b, rtol=1e-10)
    print(f"{holes.sum()} pixels filled, with an error of {abs(damaged - image).max():.1e}")


if __name__ == "__main__":
    main()
