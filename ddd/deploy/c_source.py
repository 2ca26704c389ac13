"""Translation of a single loop's program into a C99 header, in single precision.

The integrator uses compensated (Kahan) summation, so that increments far below the last digit of
its sum still add up.
"""

import math
import re
import textwrap
from string import Template
from typing import Any

import numpy as np

from ddd.analysis.controllers import FIR, PI, PID
from ddd.analysis.loop import Loop
from ddd.deploy.program import (
    APPLIED,
    DROPPED,
    Limited,
    Signal,
    Sum,
    at_start,
    change,
    expanded,
    program,
    written,
)
from ddd.errors import SpecError

# C99 tells names apart by their first 63 characters, and the header adds up to 8.
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,54}")
_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while"
)
_IN_ASCII = str.maketrans({"°": "deg", "·": "*", "∞": "inf", "−": "-", "µ": "u", "\\": "/"})

_HEADER = Template("""\
/*
$comment
 *
 * ${name}_state s;
 * ${name}_init(&s, u, r, y);                      when the loop goes to automatic
 * u = ${name}_step(&s, r, y, u_min, u_max);       then once every $period
 */
#ifndef DDD_${name}_H
#define DDD_${name}_H

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast math would remove the test for NaN and the compensated sum. Compile without it."
#endif

/* A field x_n holds the value that x had n samples ago. */
typedef struct {
    float u;    /* the last output */
    float u_op; /* the offset that makes the start bumpless */
    $fields
    int ready;  /* 0 until there has been a valid reading to start from */
} ${name}_state;

static inline int ${name}_finite(float x)
{
    return x - x >= 0.0f; /* NaN for an infinite x, and NaN compares as false */
}

/* x, kept between a and b. */
static inline float ${name}_limited(float x, float a, float b)
{
    const float low = a > b ? b : a;
    const float high = a > b ? a : b;
    return x > high ? high : x < low ? low : x;
}

/* Start without a bump: a step with this set point r and measurement y returns u. */
static inline void ${name}_init(${name}_state *s, float u, float r, float y)
{
    const float e = $error;
    s->u = ${name}_finite(u) ? u : 0.0f;
    $start
    s->u_op = s->u - ($output);
    s->ready = ${name}_finite(e) && ${name}_finite(s->u_op);
}

/* One sample. A NaN or infinite r or y holds the output, and leaves the state alone. */
static inline float ${name}_step(${name}_state *s, float r, float y, float u_min, float u_max)
{
    const float e = $error;
    if (!s->ready && ${name}_finite(e)) {
        ${name}_init(s, s->u, r, y);
    }
    $assignments
    if (!${name}_finite(e) || !${name}_finite(wanted)) {
        return ${name}_limited(s->u, u_min, u_max);
    }
    const float applied = $applied;
    $updates
    s->u = applied;
    return applied;
}

#endif
""")

_INTEGRATION = """\
/* Anti-windup: drop the part of the increment that pushes the output beyond a limit. */
const float kept = increment - {};
/* Compensated sum: what rounding loses now is added at the next sample. */
const float added = kept + s->lost;
const float sum = s->i_1 + added;
s->lost = added - (sum - s->i_1);
s->i_1 = sum;"""


def header(loop: Loop, name: Any, comment: str) -> str:
    """The header for this loop's controller, with `comment` at its top."""
    if not isinstance(name, str) or not _IDENTIFIER.fullmatch(name) or _KEYWORDS.fullmatch(name):
        raise SpecError(
            f"{name!r:.70} is no name for C. Give up to 55 ASCII letters, digits and underscores "
            'that start with a letter and are no keyword, such as "tic101".'
        )
    if not isinstance(loop.controller, PI | PID | FIR) or loop.plant.shape != (1, 1):
        raise SpecError(
            "C is written only for a ddd.PI, ddd.PID or ddd.FIR with one input and one output. "
            "For this controller, implement the difference equation of the export."
        )
    code = program(loop)
    past, error, output = at_start(code), code.pop("e"), code.pop("u")
    fields = {_spelled(signal): value for signal, value in past.items()}
    updates = [
        f"{_spelled(x)} = {_spelled(Signal(x.name, x.lag - 1))};"
        for x in reversed(past)
        if x.name != "i"
    ]
    if "i" in code:
        last, *increment = code["i"]
        code = {"increment": _in_differences(increment)} | code
        code["i"] = [last, (1.0, Signal("increment"))]
        fields["s->lost"] = []
        updates = _INTEGRATION.format(_limited(DROPPED, name)).splitlines() + updates
    assignments = [f"const float {x} = {_expression(terms)};" for x, terms in code.items()]
    wanted = _expression([(1.0, Signal("s->u_op")), *output])
    blocks = {
        "fields": [f"float {field.removeprefix('s->')};" for field in fields],
        "start": [f"{x} = {_expression(value)};" for x, value in fields.items()] + assignments,
        "assignments": [*assignments, f"const float wanted = {wanted};"],
        "updates": updates,
    }
    text = _HEADER.substitute(
        {key: "\n    ".join(lines) for key, lines in blocks.items()},
        name=name,
        comment="\n".join(map(_commented, comment.splitlines())),
        period=_harmless(f"{loop.plant.dt:.13g} {loop.plant.time_unit}"),
        error=_expression(error),
        output=_expression(output),
        applied=_limited(APPLIED, name),
    )
    return text.replace("\n    \n", "\n")


def _in_differences(increment: Sum) -> Sum:
    """The taps' sum times the present error, less each tap times the change since its lag.

    The taps of a slow FIR integrator nearly cancel. Rounded one by one, they would lose that sum.
    """
    taps = expanded(increment)
    if len(taps) < 2:
        return increment
    changes = [(-tap, change(*signal)) for tap, signal in taps if signal.lag]
    return [(math.fsum(tap for tap, _ in taps), Signal("e")), *changes]


def _expression(terms: Sum) -> str:
    # Compilers need not accept a line of more than 4,095 characters.
    lines = textwrap.wrap(written(terms, _spelled, _literal), 72, break_on_hyphens=False)
    return "\n        ".join(lines)


def _limited(step: Limited, name: str) -> str:
    return f"{name}_limited({', '.join(map(_expression, [step.value, *step.ends]))})"


def _spelled(signal: Signal) -> str:
    return f"s->{signal.name}_{signal.lag}" if signal.lag else signal.name


def _literal(value: float) -> str:
    single = np.finfo(np.float32)
    if value and not float(single.tiny) <= value <= float(single.max):
        raise SpecError(
            f"the coefficient {value:.3g} does not fit in single precision. Log the signals in "
            "units that bring the gains nearer to 1."
        )
    return f"{np.float32(value)!s}f"


def _commented(line: str) -> str:
    parts = textwrap.wrap(_harmless(line), 99, initial_indent=" * ", subsequent_indent=" *     ")
    return "\n".join(parts) or " *"


def _harmless(text: str) -> str:
    """Printable ASCII that cannot end a comment, begin one, join two lines or form a trigraph."""
    text = re.sub(r"[^ -~]", lambda x: f"<U+{ord(x[0]):04X}>", text.translate(_IN_ASCII))
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", text)
