"""The order of a horizon mask's points, which tells a wall's high side from its low side."""

from collections.abc import Sequence

Point = tuple[float, float]
"""An azimuth and the lowest elevation there, in degrees."""


def clockwise(points: Sequence[Point]) -> list[Point] | None:
    """The points by rising azimuth, from a survey that may start anywhere and go round either way.

    Two points at one azimuth draw a wall, and only the survey's direction says which way it faces. None where there
    is a wall and the list shows no direction.
    """
    points, azimuths = list(points), list(dict.fromkeys(azimuth for azimuth, _ in points))
    if len(azimuths) == len(set(points)):
        return sorted(points)
    if len(azimuths) == 2 and 0 < azimuths[0] - azimuths[1] < 180:
        return None  # the short way with falling azimuths, or the long way through north
    for survey in (points, points[::-1]):
        through_north = [k for k in range(len(survey)) if survey[k][0] < survey[k - 1][0]] or [0]
        if len(through_north) == 1:
            return survey[through_north[0] :] + survey[: through_north[0]]
    return None


def mask_fault(points: Sequence[Point]) -> str | None:
    """Why a mask cannot be read for certain."""
    if clockwise(points) is None:
        return (
            "it is unclear which side of a wall is the high one: list the points in order round the horizon, "
            "at three azimuths or more"
        )
    if len(points) > 2 and all(azimuth < 6.3 and elevation < 1.6 for azimuth, elevation in points):
        return "looks like radians; use the unit in the key's name"
    return None
