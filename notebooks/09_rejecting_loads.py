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
# Import ddd, its plotting helpers, and python-control for the true processes.
import itertools
import math

import control
import numpy as np
from scipy import optimize, signal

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


# %%
def process(lags, dead_time=1.0, dt=0.125):
    """A sampled process of unit gain, with these time constants and a dead time, in seconds."""
    continuous = math.prod(control.tf(1, [lag, 1]) for lag in lags)
    return continuous.sample(dt) * control.tf(1, [1] + [0] * round(dead_time / dt), dt)


def response(G, u):
    (num,), (den,) = G.num[0], G.den[0]
    return signal.lfilter(np.pad(num, (len(den) - len(num), 0)), den, u)


def exact_plant(G):
    u = np.random.default_rng(0).uniform(-1, 1, 400)
    return ddd.Plant(ddd.Trajectory(u, response(G, u), G.dt))


plant = exact_plant(process(lags=[20]))

# %% [markdown]
# ## Mixed sensitivity cancels the slow pole
#
# The process is a lag of $T = 20$ s with a dead time of $L = 1$ s.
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
# An engineer would fit a lag with dead time to a bump test, and apply a rule: Skogestad's SIMC, or
# Åström and Hägglund's AMIGO.


# %%
def fitted_lag(log):
    """Gain, time constant and dead time by least squares. The hold adds half a sample of delay."""

    def predicted(time, gain, lag, dead_time):
        pole, late = math.exp(-log.dt / lag), np.interp(time - dead_time, time, log.u[:, 0])
        return gain * signal.lfilter([0, 1 - pole], [1, -pole], late)

    start = 1, log.time[-1] / 20, 1
    fit = optimize.curve_fit(predicted, log.time, log.y[:, 0], start, bounds=(1e-3, np.inf))[0]
    return fit + [0, 0, log.dt / 2]


def simc(gain, lag, delay):
    kp = lag / (2 * gain * delay)
    return ddd.PI(kp, kp / min(lag, 8 * delay))


def amigo(gain, lag, delay):
    kp = (0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / gain
    reset = 0.35 * delay + 13 * delay * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2)
    return ddd.PI(kp, kp / reset)


# %% [markdown]
# Here 15 processes, with one to three lags and a dead time of 1 s, are each logged with three steps
# and 1% noise. The rules and `tune` get the same log, and each PI is then run on the true process.
# The yardstick is the PI that `tune` finds from exact data. `make batch` does the like for
# [133 standard processes](../docs/measured.md#tuning).


# %%
def bump_test(G, hold, seed):
    u = np.repeat([0.0, 5.0, -5.0, 0.0], [hold // 4, hold, hold, hold])
    y = response(G, u)
    noise = 0.01 * np.ptp(y) * np.random.default_rng(seed).standard_normal(len(y))
    return ddd.Trajectory(u, y + noise, G.dt)


def true_peak_and_iae(G, pi):
    K = control.tf([pi.kp, pi.ki * G.dt - pi.kp], [1, -1], G.dt)
    around = (G * K)(np.exp(1j * np.geomspace(1e-4, np.pi, 2000)))
    peak = np.abs([1 / (1 + around), around / (1 + around)]).max()
    return peak, G.dt * np.abs(response(control.feedback(G, K), np.ones(5000))).sum()


results = {"tune": [], "SIMC": [], "AMIGO": []}
shapes = [(1,), (1, 0.2), (1, 0.5, 0.5)]
for seed, (slowest, shape) in enumerate(itertools.product([0.5, 1, 3, 10, 30], shapes)):
    lags = slowest * np.array(shape)
    G = process(lags, dt=0.125 if lags.sum() < 15 else 0.5)
    log = bump_test(G, round(4 * (1 + lags.sum()) / G.dt), seed)
    best = true_peak_and_iae(G, ddd.tune(exact_plant(G)).controller)[1]
    design, lag = ddd.tune(ddd.Plant(log), effort=math.inf), fitted_lag(log)
    for name, pi in zip(results, [design.controller, simc(*lag), amigo(*lag)], strict=True):
        peak, iae = true_peak_and_iae(G, pi)
        results[name].append((peak, iae / best))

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
# - A rule gives whatever robustness it happens to give: SIMC falls on either side of the limit,
#   and AMIGO buys its safety with a slower loop. `tune` lands near the peak that was asked for,
#   and near the best IAE there. The exception is the long single lag, whose dead time is only two
#   rows: the [allowance for timing](../docs/noise.md#timing) adds a third, so log such a plant
#   faster.
