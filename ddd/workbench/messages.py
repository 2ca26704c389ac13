"""The package's messages, reworded for the panel: they name its controls, and no Python."""

import re

# The arguments that messages name, and the controls that stand for them.
_FILE_OPTIONS = {
    "time": "Time",
    "time_unit": "Unit of time",
    "dt": "dt",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
    "input_before": "OP before the log",
}
_CONTROLS = {"inputs": "Actuator (OP)", "outputs": "Measurement (PV)", "setpoint": "Set point (SP)"}
_CONTROLS |= _FILE_OPTIONS
_ARGUMENT = re.compile(rf"""\b({"|".join(_CONTROLS)})=("[^"]*"|'[^']*'|-?\d+(?:\.\d+)?|\.\.\.)?""")
_PHRASES = {
    r" The columns are .* by position from 0\.": " Choose the columns in the boxes.",
    r"Give time=\d+ to confirm it": "Choose it under “Time” to confirm it",
    r"give Plant the unsaturated pieces as a list": "leave that part out with “Use”",
    r"[Cc]ut the record there and give Plant the pieces as a list": "leave them out with “Use”",
    r"Look at plant\.plot\(\)": "Look at the plot of the record",
    r"Give sheet=(?: for another)?": "Choose another “Sheet”",
    r"(?<=add )ddd\.excitation(?:\([^)]*\))?": "a few steps",
    r"with ddd\.excitation\(samples, bandwidth=([^,]+), dt=[^)]*\)": r"with moves up to \1 rad/s",
    r"(?:a signal from )?ddd\.excitation(?:\([^)]*\))?": "several steps of the actuator",
    r" with data\[::\d+\]": "",
    r"Make a Plant of each.*?\.": "Choose one part with “Use”.",
    # The plant's dt is the controller's, and not the time between a file's rows.
    r"^dt(?= = .*(?:plant\.dt|the controller's))": "“Scan time”",
    r"so plant\.dt is": "so the gains are for",
    r"at plant\.dt": "at the slower one",
    r"such a dt": "such a “Scan time”",
    r"^The \w+ limit binds\.": "“Noise limit” holds the gains back. Raise it for a faster loop.",
    r"effort limit": "noise limit",
    r"give the input's value before it: Plant\(.*?\)": "type “OP before the log”",
    r'Give time_unit=(?=")': "Set “Unit of time” to ",
    r'Give decimal="\." or decimal=","': "Choose the “Decimal mark”",
    r"Give inputs= and outputs= to choose yourself": "Choose otherwise in the boxes",
}
# A call, a slice or a class of the package. The panel has no control for what is left of these.
_PYTHON = re.compile(r"\b(?:ddd|plant)\.\w|\.\w+\(|\b(?:Plant|Trajectory)\b|\bdata\[|\bnu\b|`")


def in_the_panel(message: str) -> str:
    """The message with controls in place of arguments, less any advice that needs Python.

    Examples
    --------
    >>> in_the_panel('the clock is coarse. Give dt= in seconds. Or call ddd.read twice.')
    'the clock is coarse. Give “dt” in seconds.'
    """
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)
    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", message)
    message = " ".join([cause, *(x for x in advice if not _PYTHON.search(x))])
    return _ARGUMENT.sub(_control, message)


def names_a_file_option(text: str) -> bool:
    return any(f"“{label}”" in text for label in _FILE_OPTIONS.values())


def _control(argument: re.Match[str]) -> str:
    name, value = argument.groups()
    return f"{value} under " * (value not in (None, "...")) + f"“{_CONTROLS[name]}”"
