"""Units, as files spell them. pint would do, but takes half a second to import."""

# OME-XML's symbol, then OME-Zarr's name, and for a length its size in metres.
LENGTHS = {
    "pm": ("picometer", 1e-12),
    "Å": ("angstrom", 1e-10),
    "nm": ("nanometer", 1e-9),
    "µm": ("micrometer", 1e-6),
    "mm": ("millimeter", 1e-3),
    "cm": ("centimeter", 1e-2),
    "dm": ("decimeter", 1e-1),
    "m": ("meter", 1.0),
    "km": ("kilometer", 1e3),
    "in": ("inch", 0.0254),
    "ft": ("foot", 0.3048),
}
TIMES = {
    "ps": "picosecond",
    "ns": "nanosecond",
    "µs": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
_SPELLINGS = {
    **{spelling.casefold(): key for key, (name, _) in LENGTHS.items() for spelling in (key, name)},
    **dict.fromkeys(("um", "micron", "\\u00b5m"), "µm"),  # ImageJ escapes what is not ASCII.
    **dict.fromkeys(("a", "\\u00c5"), "Å"),
    "inche": "in",
}


def symbol(text: object) -> str:
    """Return a length's symbol, or "" for anything else."""
    word = str(text).strip().casefold().replace("metre", "meter")
    return _SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s") * (len(word) > 3), "")


def time_unit(text: object) -> str:
    """Return the name of a unit of time, or "" for anything else."""
    word = str(text).strip().lower()
    names = TIMES | {"us": "microsecond", "sec": "second", "msec": "millisecond", "hr": "hour"}
    return names.get(word) or next((x for x in TIMES.values() if x == word.removesuffix("s")), "")


def ratio(unit: str, other: str) -> float:
    """Return a unit's size in another, or 1 if either is unknown."""
    return LENGTHS[unit][1] / LENGTHS[other][1] if unit and other and unit != other else 1
