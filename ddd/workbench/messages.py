"""Findings in the panel's words: they name its controls, and no Python."""

from ddd.design.kinds import Note
from ddd.errors import Finding, Kind, finding
from ddd.plant.kinds import Flaw

# The arguments that a finding can ask for, and the controls that stand for them.
FILE_OPTIONS = {
    "time": "Time",
    "time_unit": "Unit of time",
    "time_format": "Date format",
    "dt": "dt",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
    "input_before": "OP before the log",
}
_CONTROLS = FILE_OPTIONS | {
    "inputs": "Actuator (OP)",
    "outputs": "Measurement (PV)",
    "setpoint": "Set point (SP)",
    "input_range": "OP limits",
    "integrating": "The plant is",
}
# Where the panel has a way out of its own.
_REMEDIES: dict[Kind, str] = {
    Flaw.OUTLIERS: "A red triangle marks it on the trend. Drag over it to leave it out.",
    Flaw.SATURATED: "Drag over those samples on the trend, or log a run with a smaller input.",
    Flaw.POOR_PREDICTION: "Drag on the trend to leave out the part that differs.",
    Flaw.RECORDS_DISAGREE: "Drag on the trend to keep only the part that matters.",
}
# Where the cause, too, is about one of its controls. The facts fill the braces.
_TEXTS: dict[Kind, str] = {
    Note.PEAK_BINDS: "The limit on the peak holds the gains back.",
    Note.EFFORT_BINDS: "“Noise limit” holds the gains back.",
    Note.SPAN_GUESSED: "That limit is for a guessed OP span of {spans}: type “OP limits”.",
    Note.NOTHING_BINDS: "More gain would only make the loop oscillate.",
    Flaw.DT_TOO_LONG: "“Scan time” = {asked:g} {unit} is longer than the whole record.",
    Flaw.DT_TOO_SHORT: (
        "“Scan time” = {asked:g} {unit} is too fast for so slow a plant, so the gains are for "
        "{used:g} {unit}. A PI's gains also hold at the faster rate, but a difference equation or "
        "C code must run at the slower one."
    ),
}


def worded(source: str | Exception) -> str:
    """An error, a warning, a doubt or a note, for someone who has the panel and no program.

    Examples
    --------
    >>> from ddd.errors import General
    >>> worded(Finding(General.TEXT, "no unit.", "", "Give time_unit=.", {"time_unit": "ms"}))
    'no unit. To settle it, set “Unit of time” (perhaps to ms).'
    """
    found = finding(source)
    if found.kind in _TEXTS:
        return _TEXTS[found.kind].format(**found.facts)
    parts = found.cause, _REMEDIES.get(found.kind, found.remedy), _controls(found)
    return " ".join(filter(None, parts))


def _controls(found: Finding) -> str:
    labels = [
        f"“{_CONTROLS[name]}”" + (f" (perhaps to {value})" if isinstance(value, str) else "")
        for name, value in found.options.items()
        if name in _CONTROLS
    ]
    return f"To settle it, set {' or '.join(labels)}." if labels else ""
