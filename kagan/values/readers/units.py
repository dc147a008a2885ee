"""Units of measure, by their lower-case symbols. One that is a common abbreviation too, like `st`, is left out."""

from typing import NamedTuple

from scipy import constants


class Unit(NamedTuple):
    """One of it is `factor` of the `base` unit."""

    base: str
    factor: float


_FACTORS = {
    "g": {
        "mcg ug": constants.micro,
        "mg": constants.milli,
        "g gram grams": 1,
        "kg kgs": constants.kilo,
        "t tonne tonnes": constants.mega,
        "oz ounce ounces": constants.ounce / constants.gram,
        "lb lbs pound pounds": constants.pound / constants.gram,
    },
    "m": {
        "nm": constants.nano,
        "um": constants.micro,
        "mm": constants.milli,
        "cm": constants.centi,
        "m metre metres meter meters": 1,
        "km": constants.kilo,
        "in inch inches": constants.inch,
        "ft foot feet": constants.foot,
        "yd": constants.yard,
        "mi mile miles": constants.mile,
    },
    "l": {
        "ul": constants.micro,
        "ml": constants.milli,
        "cl": constants.centi,
        "dl": constants.deci,
        "l litre litres liter liters": 1,
        "gal": constants.gallon / constants.liter,
    },
    "m2": {"m2 sqm": 1, "sqft": constants.foot**2, "ha": constants.hectare, "km2": 1e6, "acres": constants.acre},
    "s": {
        "ms": constants.milli,
        "s sec secs seconds": 1,
        "min mins minutes": constants.minute,
        "h hr hrs hour hours": constants.hour,
        "day days": constants.day,
    },
    "kb": {"kb": 1, "mb": constants.kilo, "gb": constants.mega, "tb": constants.giga},
    "hz": {"hz": 1, "khz": constants.kilo, "mhz": constants.mega, "ghz": constants.giga},
    "w": {"w": 1, "kw": constants.kilo, "hp": constants.horsepower},
    "v": {"mv": constants.milli, "v": 1, "kv": constants.kilo},
}
UNITS = {
    symbol: Unit(base, factor)
    for base, factors in _FACTORS.items()
    for symbols, factor in factors.items()
    for symbol in symbols.split()
}
# These say nothing that a comparison could use, since rates change.
CURRENCIES = frozenset(("", "$", "%", "eur", "usd", "gbp", "chf"))
