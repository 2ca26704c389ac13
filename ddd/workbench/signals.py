"""The picture of a record, with the part that is left out shaded."""

from ddd.data.trajectory import Trajectory
from ddd.display.curves import thinned
from ddd.display.style import BLUE, GREY, ORANGE, Figure, heading, labelled, new_figure


def record_figure(data: Trajectory, used: slice) -> Figure:
    signals = [*data.y.T, *data.u.T]
    labels = zip(
        (*data.outputs, *data.inputs), (*data.output_units, *data.input_units), strict=True
    )
    figure, grid = new_figure(len(signals), size=(9.0, 0.6 + 1.25 * len(signals)), sharex=True)
    end = max(len(data) - 1, 1) * data.dt
    for i, (axes, signal, label) in enumerate(zip(grid, signals, labels, strict=True)):
        is_output = i < len(data.outputs)
        style = {"color": BLUE} if is_output else {"color": ORANGE, "drawstyle": "steps-post"}
        axes.plot(*thinned(signal, data.dt), linewidth=0.9, **style)
        # A long name would not fit along so low an axis.
        heading(axes, f"{'Output' if is_output else 'Input'}: {labelled(*label)}")
        for ends in ((0, used.start * data.dt), ((used.stop - 1) * data.dt, end)):
            axes.axvspan(*ends, color=GREY, alpha=0.35, linewidth=0, zorder=3)
    grid[-1].set(xlim=(0, end), xlabel=labelled("time from the first sample", data.time_unit))
    return figure
