"""The spherical error probable: the radius of the sphere that holds half of a position's errors."""

import numpy as np

from rangegate_kernel.arrays import Floats


def spherical_error_probable_m(covariance_m2: Floats) -> float:
    """Of a zero-mean Gaussian error with this 3 × 3 covariance, to 0.1% whatever its shape.

    An error is a direction, uniform before the covariance stretches it, times a length whose square is χ² with three
    degrees of freedom. So the share within a radius is that distribution, averaged over an octant of directions.

    With F that distribution and λ the covariance's eigenvalues, Brent's method and Gauss–Legendre quadrature solve
        mean over unit u of F(radius² / Σ λᵢ uᵢ²) = ½
    """
    from scipy.optimize import brentq
    from scipy.special import chdtr

    least, middle, most = np.maximum(np.linalg.eigvalsh(covariance_m2), 0.0)
    if not most:
        return 0.0
    nodes, weights = np.polynomial.legendre.leggauss(24)
    height, around = (nodes[:, None] + 1.0) / 2.0, (nodes + 1.0) * np.pi / 4.0
    stretch = height**2 + (1.0 - height**2) * (middle * np.cos(around) ** 2 + least * np.sin(around) ** 2) / most
    radius = brentq(lambda r: weights @ chdtr(3, r**2 / stretch) @ weights / 4.0 - 0.5, 0.5, 2.0)
    return float(radius * np.sqrt(most))
