"""The B-spline basis and the roughness penalty of one axis of a P-spline."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats

#: A cubic basis has this many more functions than it has segments.
DEGREE = 3
#: The knots cover the range of the data and this share of it more at each end.
_MARGIN = 0.01


class Spline(NamedTuple):
    """A P-spline along ages or along years."""

    #: The value of each basis function at each point, shaped (points, coefficients).
    basis: Floats
    #: The matrix P of the roughness c' P c of coefficients c, shaped (coefficients, coefficients).
    penalty: Floats


def cubic_spline(points: Floats, segments: int) -> Spline:
    """Returns cubic B-splines on equal segments, with a penalty on second differences.

    An axis of a single point gets one constant, which is not penalized.
    """
    if len(points) == 1:
        return Spline(basis=np.ones((1, 1)), penalty=np.zeros((1, 1)))

    # Positions are measured in segments, so that the basis functions peak at whole numbers.
    share_of_range = (points - points[0]) / np.ptp(points)
    position = (share_of_range + _MARGIN) / (1 + 2 * _MARGIN) * segments
    peaks = np.arange(-1, segments + 2)
    distance = np.abs(position[:, None] - peaks)
    basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6

    second_differences = np.diff(np.eye(segments + DEGREE), 2, axis=0)
    return Spline(basis, penalty=second_differences.T @ second_differences)


def spline_with_free_first(points: Floats, segments: int) -> Spline:
    """Returns a cubic spline of the later points, and an unpenalized coefficient for the first."""
    later = cubic_spline(points[1:], segments)
    first_row_and_column = ((1, 0), (1, 0))
    basis = np.pad(later.basis, first_row_and_column)
    basis[0, 0] = 1.0
    return Spline(basis, penalty=np.pad(later.penalty, first_row_and_column))
