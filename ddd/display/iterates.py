"""The path of an iteration in the plane of gains."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ddd.display.style import BLUE

# Shares of the axes. Two labels that are closer overlap, and one nearer the frame is cut off.
LABEL_ROOM = 0.05


def draw_iterates(axes: Axes, path: ArrayLike) -> list[Artist]:
    """Draw a path of (kp, ki) on a gain map, and return its line and then its labels.

    The points are numbered from 0, and those too close to tell apart share one label.
    """
    points = np.reshape(path, (-1, 2))
    drawn: list[Artist] = [*axes.plot(*points.T, "o-", color=BLUE, lw=1.2, ms=4, zorder=3)]
    places, first = axes.transLimits.transform(points), 0
    style: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": 9}
    for end in range(1, len(points) + 1):
        if end == len(points) or math.dist(places[end], places[first]) > LABEL_ROOM:
            numbers = [str(k) for k in range(first, end)]
            text = ", ".join(numbers) if len(numbers) < 3 else f"{numbers[0]}–{numbers[-1]}"
            drawn += [axes.annotate(text, tuple(points[first]), (-3, 4), color=BLUE, **style)]
            first = end
    return drawn
