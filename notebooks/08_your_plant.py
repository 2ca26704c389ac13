# %% [markdown]
# # Your plant
#
# Which gains should go into your rig, and are the ones it has now any good?
#
# Choose **Run > Run All Cells**, then upload a log of the plant's input and output. Until you do,
# the panel works on a simulated sample. The log should show the actuator moving several times, at
# a fixed sampling rate, near the operating point that matters. It may be text, `.xlsx`, `.mat` or
# `.npz`; `docs/own-data.md` and `docs/files.md` have the details.
#
# Without a running kernel, only the panel's picture of the responses is shown.

# %%
import control

import ddd

ddd.workbench()

# %% [markdown]
# ## What the sliders ask for
#
# With plant $G$ and controller $K$, the sensitivity $S = 1/(1 + GK)$ leads from the set point to
# the error, and $KS$ from the set point to the actuator. The sliders bound both, at every
# frequency:
#
# $$
# |S| \le \left|\frac{s + 0.01\,\text{bandwidth}}{s/\text{peak} + \text{bandwidth}}\right|,
# \qquad |KS| \le \text{effort}.
# $$
#
# The **level** is the largest ratio of a magnitude to its bound, so 1 or less meets the wishes.
# From a noisy log the level is an interval, and its upper end must pass.
#
# | you see | try |
# | --- | --- |
# | Not feasible | Less bandwidth, more effort, or PID. |
# | Too much overshoot | A lower peak, with less bandwidth. |
# | An actuator that saturates or chatters | Less effort. |
# | A wide interval, or a warning about the record | A longer log with larger moves. |
#
# ## The same without the panel
#
# `ddd.suggest` gives the values at which the sliders start. For your own log, replace the sample
# by `ddd.read("run.csv", inputs="heater", outputs="temperature")`.

# %%
plant = ddd.Plant(ddd.examples.two_tank.record(1000, noise=0.03))
wishes = ddd.suggest(plant)
wishes

# %%
design = ddd.synthesize(plant, ddd.PI(), wishes.specs)
design.export()

# %% [markdown]
# One line takes the controller to python-control. This sample is simulated, so its true model is
# known and can check what the record alone predicted.

# %%
controller = control.tf((k := design.to_scipy()).num, k.den, k.dt)
truth = control.tf(*ddd.examples.two_tank.entries[0][0], plant.dt)
settling = control.step_info(control.feedback(truth * controller))["SettlingTime"]
print(f"settling time: {design.margins.settling_time} s from the record, {settling} s in truth")

# %% [markdown]
# ## What was seen
#
# One noisy log gave wishes that suit the plant, gains that meet them for all time, and the
# equation to implement. The verdict is statistical, and is for a linear plant near the operating
# point of the log. On the rig, limit the actuator, stop the integrator while it is at a limit, and
# begin with a small step.
