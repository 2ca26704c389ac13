# %% [markdown]
# # 9. Rejecting loads
#
# **Which PI removes a load disturbance fastest, without getting near instability?**
#
# Most loops in a plant hold a constant set point while something else changes: the feed, the
# weather, a neighbouring valve. Such a *load* $d$ adds to the plant's input. This notebook shows
# why the paper's design goal serves it badly, states the right goal as one more dissipativity
# condition, and compares `ddd.tune` with two hand rules. All records are simulated.

# %% tags=["hide-input"]
# Import ddd and the true processes.
import math
import sys
from pathlib import Path

import numpy as np

import ddd
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import (
    GUIDE,
    LINES,
    heading,
    lettered,
    logarithmic,
    new_figure,
    publish,
    subscripted,
)

# The true processes are part of the benchmarks, in the folder above the notebooks.
sys.path.append(
    str(next(x for x in (Path.cwd(), Path.cwd().parent) if (x / "benchmarks").is_dir()))
)
from benchmarks.processes import BATCH, TrueLoop, amigo, fitted_lag, simc

# %%
process = BATCH["P1 T=20"]  # a lag of 20 s with a dead time of 1 s
plant = ddd.Plant(process.log("exact"))

# %% [markdown]
# ## Mixed sensitivity cancels the slow pole
#
# Mixed sensitivity bounds $S = 1/(1 + GK)$ and $KS$. Both describe the answer to a set point. For
# the lag $G = e^{-Ls}/(Ts + 1)$, a PI with $T_i = T$ puts its zero on the plant's pole, and leaves
# $GK = k_p e^{-Ls}/(Ts)$. The slow pole is gone from $S$, which is just what those bounds reward.
#
# But a load enters *between* the controller and the plant, and reaches the output through
#
# $$GS = \frac{G}{1 + GK}.$$
#
# The factor $G$ still has the slow pole. So the error dies out with the time constant $T$, as
# slowly as without any controller.

# %%
specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth=0.35), 1 / 12)
mixed = ddd.synthesize(plant, ddd.PI(), specs)
tuned = ddd.tune(plant)
designs = {"mixed sensitivity": mixed, "tune": tuned}
for name, design in designs.items():
    gains = design.parameters
    print(
        f"{name:18} kp = {gains['kp']:5.2f}, Ti = {gains['kp'] / gains['ki']:4.1f} s, "
        f"peak {design.peak:.2f}, load IAE {design.load_iae:.2f}"
    )

# %% tags=["hide-input"]
# Draw both loops after a set-point step and after a load step.
figure, (setpoint, load) = new_figure(1, 2)
time = np.arange(700) * plant.dt
for name, design in designs.items():
    loop = design.verdict.loops[0]
    setpoint.plot(time, loop.step_response(len(time)), label=name)
    load.plot(time, loop.load_response(len(time)), label=name)
for axes, title in ((setpoint, "Set-point step"), (load, "Load step")):
    axes.set(xlabel="time (s)", ylabel="y", xlim=(0, time[-1]))
    heading(axes, title)
load.legend()
lettered(figure.axes)
publish(figure, "load_responses")

# %% [markdown]
# Both follow a set point well. Under a load, the area between the output and zero differs several
# times over. That area is the *integrated absolute error*,
# $\mathrm{IAE} = \Delta t \sum_k |y_k|$, and it is what `tune` minimises.
#
# ## The load channel is one more dissipativity condition
#
# The paper describes the loop by its error $e$: then $u = Ke$, $y = GKe$ and $r = e + y$ are all
# affine in the gains. For a load, describe it by the plant's total input $v = u + d$:
#
# $$d = (1 + KG)\,v, \qquad y = G\,v.$$
#
# These are affine in the gains too. So "the gain from $d$ to $y$ is at most $\gamma$" is
# dissipativity for the supply rate $\gamma^2 d^2 - y^2$, a quadratic inequality in the gains like
# those of notebook 4. The channel is called `"load"`.

# %%
gamma = ddd.l2_gain(tuned.verdict.loops[0].channel("load")).value
print(f"gain from load to output: {gamma:.4f}")
for factor in (0.99, 1.01):
    condition = ddd.Dissipative("load", ddd.Supply.gain(factor * gamma))
    print(
        f"dissipative for {factor} times that:",
        ddd.verify(plant, tuned.controller, condition).holds,
    )

# %% [markdown]
# That also gives a proof. No Fourier coefficient of a signal exceeds the sum of its absolute
# values, so for the step response
#
# $$\mathrm{IAE} \;\ge\; \max_{|z| = 1} \left| \frac{\Delta t}{1 - z^{-1}}\, G(z) S(z) \right|.$$
#
# At $z = 1$ the right side is $1/|k_i|$. It is a weighted gain of the load channel, so branch and
# bound finds its least value over all PIs within the limits on the peaks. No such PI has an IAE
# below that value, which is `load_bound`.

# %%
print(tuned)

# %% [markdown]
# ## One slider: the peak
#
# `peak` limits $M_s = \max|S|$ and $M_t = \max|T|$. The Nyquist curve of $GK$ must stay at least
# $1/M_s$ away from the point $-1$, which assures a gain margin of $M_s/(M_s - 1)$. A low peak is
# robust and slow, and a high one is fast and oscillates.

# %% tags=["hide-input"]
# Draw the load response and the Nyquist curve for one peak.
canvas, (left, right) = new_figure(1, 2)
left.set(xlabel="time (s)", ylabel="y", xlim=(0, 40), ylim=(-0.03, 0.3))
right.set(xlabel="real part of GK", ylabel="imaginary part", xlim=(-2.6, 0.8), ylim=(-1.6, 0.9))
right.set_aspect("equal")
heading(right, "Nyquist curve")
lettered(canvas.axes)
omega, turn = np.geomspace(0.05, 20, 400), np.exp(2j * np.pi * np.linspace(0, 1, 100))


def draw(peak):
    design = ddd.tune(plant, peak=peak)
    kp, ki = design.parameters.values()
    left, right = wiped(canvas)
    left.plot(time, design.verdict.loops[0].load_response(len(time)), **LINES[0])
    heading(left, subscripted(f"kp = {kp:.3g}, Ti = {kp / ki:.3g} s, IAE {design.load_iae:.3g}"))
    controller = kp + ki * plant.dt / (np.exp(1j * omega * plant.dt) - 1)
    curve, circle = plant.frequency_response(omega) * controller, turn / peak - 1
    right.plot(curve.real, curve.imag, **LINES[0])
    right.plot(circle.real, circle.imag, **LINES[1], label="distance 1/peak from −1")
    right.plot(-1, 0, "+", color="black")
    right.legend(loc="upper left", fontsize=8)
    return canvas


# %%
panel = explore(draw, peak=slider(1.6, 1.1, 2.5, step=0.05))
panel

# %% [markdown]
# ## What robustness costs
#
# The curve shows the least IAE for each peak, and the proved bound below it.

# %% tags=["hide-input"]
# Tune for a range of peaks, and draw the IAE with its bound.
peaks = [1.1, 1.15, 1.2, 1.3, 1.4, 1.6, 1.8, 2.0, 2.5]
figure, axes = new_figure(size=(7.0, 3.8))
for style, (name, structure) in zip(
    LINES, {"PI": ddd.PI(), "PID": ddd.PID()}.items(), strict=False
):
    found = [ddd.tune(plant, structure, peak) for peak in peaks]
    axes.plot(peaks, [x.load_iae for x in found], **style, marker="o", label=f"best {name}")
    bound = axes.plot(peaks, [x.load_bound for x in found], **GUIDE)
bound[0].set_label("proved bound")
axes.set(xlabel="peak: limit on $M_s$ and $M_t$", ylabel="load IAE (s)", ylim=(0.1, 9.9))
logarithmic(axes, "y")
axes.legend()
publish(figure, "load_against_peak")

# %% [markdown]
# From 1.2 to 1.6 the IAE falls severalfold. Beyond 2 there is little left to gain.
#
# ## From a noisy log
#
# With noise, the limits must hold on the sampled models that the log leaves plausible. Unless told
# otherwise, `tune` then also limits $KS$, so that the sensor's noise hardly moves the actuator.

# %%
noisy = ddd.tune(ddd.Plant(ddd.examples.dead_time.record(1000, noise=0.05)))
publish(noisy.plot(), "tuned")

# %% [markdown]
# ## Beside SIMC and AMIGO
#
# An engineer would fit a lag with dead time to a bump test, and apply a rule. Here every sixth
# process of a standard batch is logged with three steps and 1% noise. The rules and `tune` get the
# same log, and each PI is then run on the true process. `make batch` does this for all 133.

# %%
results = {"tune": [], "SIMC": [], "AMIGO": []}
for seed, true in enumerate(list(BATCH.values())[::6]):
    log = true.log("steps", seed)
    lag = *fitted_lag(log), log.dt
    design = ddd.tune(ddd.Plant(log), effort=math.inf)
    for name, controller in zip(results, [design.controller, simc(*lag), amigo(*lag)], strict=True):
        loop = TrueLoop.of(true, controller)
        results[name].append((loop.peak, loop.load_iae / true.best_pi["load_iae"]))

print("        median IAE over the best   highest peak")
for name, points in results.items():
    peak, ratio = np.transpose(points)
    print(f"{name:6}  {np.median(ratio):24.2f}   {peak.max():12.2f}")

# %% tags=["hide-input"]
# Draw each PI at its true peak and IAE.
figure, axes = new_figure(size=(7.0, 4.0))
for (name, points), style, marker in zip(results.items(), LINES, "os^", strict=False):
    axes.plot(*np.transpose(points), marker, color=style["color"], alpha=0.8, label=name)
axes.axvline(1.6, **GUIDE)
axes.axhline(1, **GUIDE)
axes.set(xlabel="true peak", ylabel="load IAE over the best at peak 1.6")
axes.legend()
publish(figure, "load_batch")

# %% [markdown]
# ## What we saw
#
# - Mixed sensitivity cancels the plant's slow pole, so a load decays as slowly as in open loop.
# - The load channel is affine in the gains, like the paper's channels. So the same conditions
#   verify it, and the same branch and bound proves that no PI does much better.
# - A rule gives whatever robustness it happens to give: SIMC is often less robust than intended,
#   and AMIGO buys its safety with a slower loop. `tune` lands near the peak that was asked for,
#   and near the best IAE there.
