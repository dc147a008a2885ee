"""Points on the globe, which are the more alike the nearer they lie."""

import re

from kagan.values.readers.tokens import grid_cells, listed

_DEGREES = r"[-+]?\d{1,3}(?:\.\d*)?"
_FRACTIONAL = r"[-+]?\d{1,3}\.\d+"
_POINTS = (
    # Well-known text, GeoJSON and geo URIs; two plain numbers; and two cells that were joined.
    re.compile(rf"(?:<[^>]*> |srid=\d+;)?point ?z? ?\( ?({_DEGREES}),? +({_DEGREES})(?: [-\d.]+)? ?\)"),
    re.compile(rf".*coordinates\W+?({_DEGREES}), ?({_DEGREES})\W.*"),
    re.compile(rf"(?:geo:|[(\[] ?)?({_FRACTIONAL})(?:, ?| +|/)({_FRACTIONAL})(?: ?[)\]])?"),
    re.compile(r"([-+]?\d{1,3}(?:[.,]\d*)?) ?; ?([-+]?\d{1,3}(?:[.,]\d*)?)"),
)
_ANGLE = r"""(\d{1,3}(?:\.\d+)?)(?: ?deg)? ?(?:(\d\d?(?:\.\d+)?)' ?(?:(\d\d?(?:\.\d+)?)(?:"|'') ?)?)?"""
_WITH_HEMISPHERES = re.compile(rf"{_ANGLE}([ns])[,; ]+{_ANGLE}([ew])")
# Set by hand: the widths of the cells in degrees, from about 20 m to 50 km.
_CELL_WIDTHS = (0.0002, 0.0006, 0.002, 0.006, 0.02, 0.06, 0.2, 0.5)


def read_point(text: str) -> tuple[float, float] | None:
    """The two coordinates in a lower-case text, the smaller first.

    Files disagree on whether latitude or longitude comes first, and rarely say. Sorting makes that not matter.
    """
    if match := _WITH_HEMISPHERES.fullmatch(text):
        coordinates = [_degrees(*match.groups()[start : start + 4]) for start in (0, 4)]
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _POINTS)), None):
        coordinates = [float(part.replace(",", ".")) for part in match.groups()]
    else:
        return None
    latitude, longitude = sorted(map(abs, coordinates))
    return (min(coordinates), max(coordinates)) if latitude <= 90 and longitude <= 180 else None


def _degrees(degrees: str, minutes: str | None, seconds: str | None, hemisphere: str) -> float:
    return (float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600) * (-1 if hemisphere in "sw" else 1)


def spell_point(text: str) -> str | None:
    """The point 0, 0 is in the sea, and stands for one that is not known."""
    if (point := read_point(text)) is None:
        return None
    cells = grid_cells("p", point, _CELL_WIDTHS)
    return listed(cells, cells[::3]) if any(point) else ""
