"""The one spelling of a gain's unit."""


def bracketed(unit: str) -> str:
    """The unit as a factor or a divisor."""
    return f"({unit})" if set(unit) & set("/·* ") else unit


def quotient(top: str, bottom: str) -> str:
    """The unit of a ratio, or nothing if either unit is unknown.

    Examples
    --------
    >>> quotient("V", "cm"), quotient("V", "m/s"), quotient("m/s", "V"), quotient("V", "")
    ('V/cm', 'V/(m/s)', '(m/s)/V', '')
    """
    return f"{bracketed(top)}/{bracketed(bottom)}" if top and bottom else ""
