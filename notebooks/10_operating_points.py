# %% [markdown]
# # 10. Operating points
#
# **The paper closes by noting that real systems are not linear. What happens to one set of gains
# on a valve whose gain changes, and what does a gain schedule buy?**
#
# All records here are simulated. So is the rig on which the gains are tried, with its valve.

# %% tags=["hide-input"]
# Import ddd and its plotting helpers.
import functools

import numpy as np

import ddd
from ddd.display.sliders import explore, slider
from ddd.display.style import GUIDE, LINES, heading, lettered, new_figure, publish

# %% [markdown]
# ## An equal-percentage valve
#
# Each percent of opening raises the flow by the same *share*. With the rangeability $R$,
#
# $$f(u) = 100\,R^{\,u/100 - 1}, \qquad f'(u) = \frac{\ln R}{100}\, f(u) ,$$
#
# so the plant's gain is proportional to the flow. Behind the valve are a dead time of 3 s, and lags
# of 6 s and 2 s.


# %%
def valve(opening, rangeability):
    return 100 * rangeability ** (opening / 100 - 1)


def run(rangeability, law, seconds, start, noise=0.0):
    """OP and PV of the rig under `law(k, pv)`, from rest at the opening `start`."""
    errors = noise * np.random.default_rng(0).standard_normal(seconds)
    first = second = valve(start, rangeability)
    op, pv = np.full(seconds, float(start)), np.zeros(seconds)
    for k in range(seconds):
        pv[k] = second + errors[k]
        op[k] = np.clip(law(k, pv[k]), 0, 100)
        flow = valve(op[k - 3] if k >= 3 else start, rangeability)
        for _ in range(10):
            first += 0.1 * (flow - first) / 6
            second += 0.1 * (first - second) / 2
    return op, pv


def step_test(rangeability, levels):
    """A test in manual, which holds each opening for 80 s."""
    op, pv = run(rangeability, lambda k, _: levels[k // 80], 80 * len(levels), levels[0], 0.05)
    units = {"input_units": ["%"], "output_units": ["%"]}
    return ddd.Trajectory(op, pv, inputs=["OP"], outputs=["PV"], **units)


# %% [markdown]
# ## One test at one level
#
# The usual bump test stays near where the loop happens to run. It shows a linear plant, and the
# gains are right for the range that it covered. The export names that range.

# %%
local = ddd.tune(ddd.Plant(step_test(30, [25, 30, 25, 30])))
print(f"kp = {local.parameters['kp']:.2g}, ki = {local.parameters['ki']:.2g}")

# %% [markdown]
# ## A staircase
#
# Steps through the whole range show more. `Plant` fits a broken line in front of one linear plant,
# and keeps it only if it explains the log better than drift or load steps do. Each stretch in which
# the response near the crossover stays within about a quarter becomes an *operating point*.

# %%
STAIRS = [20, 35, 50, 65, 80, 65, 50, 35, 20]
plant = ddd.Plant(step_test(30, STAIRS))
for point in plant.operating_points:
    low, high = point.region.inputs
    true = (valve(high, 30) - valve(low, 30)) / (high - low)
    print(f"{point.region}: gain {point.process.gain:.2f}, true {true:.2f}")

# %%
publish(plant.plot(), "operating_points")

# %% [markdown]
# `tune` now keeps its limits at every point. The steepest one binds, so one set of gains is slow at
# all others. `schedule` has each point's own.

# %%
design = ddd.tune(plant)
for point, row in zip(plant.operating_points, design.schedule, strict=True):
    shared, own = (ddd.Loop(point, x.controller).load_iae for x in (design, row))
    kp, ki = row.parameters["kp"], row.parameters["ki"]
    print(f"{point.region}: Kp = {kp:.1f}, Ti = {kp / ki:.0f} s, {shared / own:.1f} times as fast")

# %% [markdown]
# ## On the nonlinear rig
#
# Each row is verified at its own point. Switching between rows is not, so try it. The PI below is
# in velocity form, which adds a *change* to OP at each scan. A change of gains then causes no bump.


# %%
def in_automatic(rangeability, gains_at, set_point):
    op, last = 25.0, 0.0

    def law(k, pv):
        nonlocal op, last
        gains, error = gains_at(op), set_point[k] - pv
        op = np.clip(op + gains["kp"] * (error - last) + gains["ki"] * last, 0, 100)
        last = error
        return op

    return run(rangeability, law, len(set_point), op)[1]


@functools.cache
def tunings(rangeability):
    """Three ways to choose the gains for an opening."""
    bump = ddd.tune(ddd.Plant(step_test(rangeability, [25, 30, 25, 30])))
    plant = ddd.Plant(step_test(rangeability, STAIRS))
    design = ddd.tune(plant)
    # A valve that is nearly linear has no operating points, and so no schedule.
    rows = design.schedule or [design]
    edges = [point.region.inputs[0] for point in plant.operating_points[1:]]
    return {
        "one gain, from the bump at OP 25": lambda op: bump.parameters,
        "one gain for all points": lambda op: design.parameters,
        "the schedule": lambda op: rows[np.searchsorted(edges, op)].parameters,
    }


def responses(rangeability):
    set_point = valve(np.repeat([25, 32, 45, 58, 72], [20, 150, 150, 150, 150]), rangeability)
    laws = tunings(rangeability).items()
    return set_point, {name: in_automatic(rangeability, x, set_point) for name, x in laws}


set_point, outputs = responses(30)
for name, pv in outputs.items():
    errors = np.abs(set_point - pv)
    print(f"{name}: IAE {errors[20:170].sum():.0f} at OP 32, {errors[-150:].sum():.0f} at OP 72")


# %% tags=["hide-input"]
# Draw the valve's curve, and the three loops.
def draw(rangeability):
    set_point, outputs = responses(rangeability)
    figure, grid = new_figure(2, 2)
    curve, *panels = grid.flat
    openings = np.linspace(0, 100, 101)
    curve.plot(openings, valve(openings, rangeability), **LINES[0])
    curve.set(xlabel="OP (%)", ylabel="flow (%)", ylim=(0, 100))
    heading(curve, f"The valve, with R = {rangeability:.3g}")
    margin = 0.3 * np.ptp(set_point)
    for axes, (name, pv) in zip(panels, outputs.items(), strict=True):
        axes.plot(set_point, **GUIDE, label="set point")
        axes.plot(pv, **LINES[0], linewidth=1.2, label="PV")
        axes.set(xlabel="time (s)", ylabel="PV (%)")
        axes.set_ylim(set_point[0] - margin / 3, set_point[-1] + margin)
        heading(axes, name[0].upper() + name[1:])
    panels[0].legend(fontsize=9, loc="upper left")
    lettered(figure.axes)
    return figure


publish(draw(30), "gain_schedule")

# %% [markdown]
# Change the valve's curve. Each move repeats both tests and all the tuning, which takes a few
# seconds.

# %%
panel = explore(draw, rangeability=slider(30.0, 1.2, 100.0, log=True, label="rangeability R"))
panel

# %% [markdown]
# ## What we saw
#
# - Gains from a bump at a small opening make the loop cycle at a large one.
# - From a staircase, one set of gains keeps its limits everywhere, and is slow where the valve is
#   flat.
# - The schedule answers alike at every level. Its rows are verified one by one, and only this
#   simulation has tried the switching.
#
# [docs/nonlinear.md](../docs/nonlinear.md) also covers valves that stick, backlash and dead bands.
