"""What the label of a column says: its name, its unit and its role."""

import re
import unicodedata

_TIME_UNITS = {
    1e-9: "ns nsec nanosecond nanoseconds nanos",
    1e-6: "us μs usec μsec microsec microsecond microseconds micros мкс",
    1e-3: "ms msec msecs millisec millisecond milliseconds millis millisekunden мс",
    1.0: "s sec secs second seconds sek sekunden secondes seg segundos с сек 秒",
    60.0: "min mins minute minutes minuten minutos мин",
    3600.0: "h hr hrs hour hours std stunden heures horas ч",
    86400.0: "d day days",
}
SECONDS = {word: scale for scale, words in _TIME_UNITS.items() for word in words.split()}

_TIME = re.compile(
    r"(elapsed|rel|relative|abs|absolute|sim|simulation|run|up|unix|epoch|system|local|utc|log)?"
    r"(time|timestamp)(elapsed|utc)?|t|tout|elapsed|datetime|date/time|date|clock|epoch|xvalue"
    r"|tstamp|timestring|last(changed|updated)(ts)?"
    r"|zeit|uhrzeit|zeitstempel|datum|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_SIGNALS = {"inputs": "u|udat|udata|input|inputs", "outputs": "y|ydat|ydata|yout|output|outputs"}
ACTUATORS = ("op", "co", "cv", "mv", "out", "output")
SETPOINTS = ("sp", "sv", "setpoint", "reference", "ref")
_LOOP_PART = re.compile(
    rf"(?:(.*?)(?:[\W_]{{1,9}}|(?<=\d)))??(pv|set[ _-]point|{'|'.join(ACTUATORS + SETPOINTS)})"
    # Some control systems end every name with a word for "current value".
    r"(?:[ _]?(\d+))?(?:\.(?:cv|f_cv|value|val))?",
    re.I,
)
_UNIT = re.compile(
    r"[kmμunc]?(v|a|w|n|m|g|l|pa|bar|hz|nm|ohm|ω|volts?|amps?|amperes?|watts?|rad)(/\w+\^?\d?)?"
    r"|(°|o|deg|degrees?) ?[cfk]?(/\w+)?|[cfk]|%\w*|-|rpm|psi|pct|percent|kelvin|celsius|ppm"
    r"|counts?|pwm|a\.u\.|\w+/(s|min|h)|[hms:.]+:[hms:.0f]+"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")


def key(text: str) -> str:
    """Return the text without what may differ between spellings: case and spacing."""
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", unicodedata.normalize("NFKC", text).casefold())


def is_unit(text: str) -> bool:
    return key(text) in SECONDS or bool(_UNIT.fullmatch(key(text)))


def split_label(label: str) -> tuple[str, str]:
    """Return the name and the unit.

    >>> split_label("Heater 1 (%)"), split_label("t/ms"), split_label("u(t)")
    (('Heater 1', '%'), ('t', 'ms'), ('u', ''))
    """
    label = " ".join(label.translate(str.maketrans("（）［］", "()[]")).split())
    if match := _BRACKETED.fullmatch(label):
        name, unit = match[1], (match[2] or match[3] or match[4] or "").strip()
        if name and unit in ("t", "k"):
            return name, ""
        if not (name and unit.isdigit() and unit != "1"):
            return re.sub(r"\s*\([tk]\)$", "", name), unit
    match = re.fullmatch(r"(.+?)\s*(?:/|,| in )\s*(.+)", label)
    # The MV in FIC101/MV is an actuator, and not millivolts.
    if match and is_unit(match[2]) and match[2] not in ("MV", "CV"):
        return match[1], match[2]
    return label, ""


def time_unit(name: str) -> str:
    """Return the unit of time in a name such as time_ms, tMin or Seconds, or ""."""
    *others, last = map(key, re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name.strip("_.")))
    joined = key(name).rpartition("time")[2]
    words = [last, joined, *(word for word in others if len(word) > 1)]
    return next((word for word in words if word in SECONDS), "")


def is_time(name: str) -> bool:
    unit = time_unit(name)
    stem = key(name).removesuffix(unit)
    return bool(_TIME.fullmatch(key(name)) or _TIME.fullmatch(stem) or len(unit) > 3 and not stem)


def channel(name: str, role: str) -> int | None:
    """Return the number in a name like u2, -1 for a plain u, and None for any other name."""
    match = re.fullmatch(rf"(?:{_SIGNALS[role]})[(\[]?(\d{{0,4}})[)\]]?", key(name))
    return int(match[1] or -1) if match else None


def hints_at(name: str, role: str) -> bool:
    """Return whether a name starts like one of this role, as u_heater does."""
    return bool(re.match(rf"({_SIGNALS[role]})[ _]", name.casefold()))


def is_drive(label: str) -> bool:
    """Return whether a label such as "Output (%)" names a controller's output, not a plant's."""
    return bool(re.match(r"output.*(%|percent|pct)", key(label)))


def loop_part(name: str) -> tuple[str, str]:
    """Return the tag of a control loop, and the word for the part of it that a name stands for.

    >>> loop_part("TIC101.PV"), loop_part("Set point 2"), loop_part("Heater 2")
    (('TIC101', 'pv'), ('2', 'setpoint'), ('2', ''))
    """
    if name != "mV" and (match := _LOOP_PART.fullmatch(name)):
        return (match[1] or "") + (match[3] or ""), key(match[2])
    return name[len(name.rstrip("0123456789")) :], ""


def has_role(label: str) -> bool:
    name = split_label(label)[0]
    if key(name) in SECONDS:
        return False
    return is_time(name) or any(channel(name, role) is not None for role in _SIGNALS)
