# %% [markdown]
# # 7. Noisy data
#
# **Every real record is noisy. What is left of the guarantee?**
#
# The records are simulated: 223 samples of the two tanks, with white noise on the output. The
# noise is given as a fraction of the output's standard deviation.

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true model.
import warnings

import control
import numpy as np
from scipy import linalg

import ddd
from ddd import paper
from ddd.display.sliders import explore, slider
from ddd.display.style import (
    BLUE,
    GUIDE,
    INK,
    LINES,
    RED,
    heading,
    lettered,
    logarithmic,
    new_figure,
    publish,
)

# %%
tanks = ddd.examples.two_tank
L, nu = 110, 2
horizon = L - nu
exact = ddd.Plant(tanks.record(223))
true_gain = ddd.l2_gain(exact, horizon).value
print(f"true gain over {horizon} samples: {true_gain:.4f}")


# %% tags=["hide-input"]
# The drawing for the sliders further down.
def draw(noise, record):
    data = tanks.record(223, record, noise / 100)
    n_u, n_y = paper.zero_state_basis(data, L, nu)
    literal, time = n_y @ linalg.pinv(n_u), data.time[:horizon]
    with warnings.catch_warnings(action="ignore"):
        plant = ddd.Plant(data)
        gain = ddd.l2_gain(plant, horizon)
    for doubt in plant.doubts:
        # The first sentence names the cause. The remedies after it have no slider here.
        warnings.warn(doubt.split(". ")[0] + ".", ddd.DataWarning, 1)
    low, high = gain.interval

    figure, (left, middle, right) = new_figure(1, 3, size=(10.5, 3.8), width_ratios=[3, 4.4, 1.2])
    left.plot(data.time, data.y, linewidth=0.8)
    left.set(xlabel="time (s)", ylabel="measured output $y$")
    heading(left, f"{noise:.2g}% noise")

    middle.plot(time, literal[:, 0], color=RED, linewidth=0.8, label="literal formula")
    middle.plot(time, plant.impulse_response(horizon), **LINES[0], label="nominal model")
    middle.plot(time, exact.impulse_response(horizon), color=INK, linestyle=":", label="true model")
    middle.set(xlabel="time (s)", ylabel="impulse response", ylim=(-0.06, 0.16))
    middle.legend(loc="lower center", fontsize=8, ncols=3, columnspacing=1)
    heading(middle, f"Literal formula: gain {linalg.norm(literal, 2):.3g}")

    right.errorbar(0, gain.value, [[gain.value - low], [high - gain.value]], fmt="o", capsize=6)
    right.axhline(true_gain, color=INK, linestyle=":")
    right.set(ylabel=f"gain over {horizon} samples", xticks=[])
    right.set_ylim(min(2.3, low - 0.05), max(3.0, high + 0.05))
    heading(right, f"{low:.2f} to {high:.2f}")
    lettered(figure.axes)
    return figure


# %% [markdown]
# ## The literal formula fails
#
# The theorem asks that *every* combination of the record's windows obey the inequality. Noise adds
# combinations with an output and no input, and these violate any bound on the gain. Ignoring them,
# by taking the norm of $N_y N_u^+$, gives a finite number that soon means nothing.

# %%
print("   noise   accepts 10 times the true gain   norm of N_y N_u+ in three records")
for noise in (0, 1e-4, 1e-2, 1e-1):
    pairs = [paper.zero_state_basis(tanks.record(223, seed, noise), L, nu) for seed in range(3)]
    generous = paper.dissipativity_matrix(*pairs[0], ddd.Supply.gain(10 * true_gain))
    norms = "".join(f"{linalg.norm(n_y @ linalg.pinv(n_u), 2):7.2f}" for n_u, n_y in pairs)
    print(f"{noise:8.2%}   {paper.is_semidefinite(generous)!s:30}{norms}")

# %% [markdown]
# ## What δ buys, and what it does not
#
# The paper's remedy lets the eigenvalues fall below zero, down to some $\delta < 0$:
#
# $$V^\top H_L^\top\, \Pi_L\, H_L\, V \succeq \delta I.$$
#
# That makes the test passable again. But each $\delta$ gives another gain, and the figure shows
# which: for every bound $\gamma$, the least $|\delta|$ at which it passes. The six records have 1%
# noise, and differ only in their random numbers.


# %%
def least_delta(data, gammas):
    pair = paper.zero_state_basis(data, L, nu)
    matrices = (paper.dissipativity_matrix(*pair, ddd.Supply.gain(gamma)) for gamma in gammas)
    return np.array([-linalg.eigvalsh(matrix)[0] for matrix in matrices])


gammas = np.sort(np.append(np.linspace(1.5, 5, 36), true_gain))
records = [tanks.record(223, seed, noise=0.01) for seed in range(6)]
curves = np.array([least_delta(data, gammas) for data in records])
right = curves[:, gammas == true_gain].ravel()

# %% tags=["hide-input"]
# Draw one curve for each record.
figure, axes = new_figure()
axes.plot(gammas, curves.T, **LINES[0], linewidth=1)
axes.plot(
    np.full(6, true_gain), right, "o", color=INK, label=r"the $\delta$ that gives the true gain"
)
axes.axvline(true_gain, **GUIDE, label="true gain")
axes.set(xlabel=r"bound $\gamma$ on the gain", ylabel=r"least $|\delta|$ that accepts it")
axes.set_ylim(curves.min() / 2, curves.max() * 2)
logarithmic(axes, "y")
axes.legend(fontsize=9)
publish(figure, "noise_delta")

# %% [markdown]
# The right $\delta$ differs from record to record, and finding it takes the gain that we are
# looking for. Borrowed from another record it can accept a bound that is false. It also changes
# with the square of the units.

# %%
print(f"the right |delta| ranges from {right.min():.0f} to {right.max():.0f}")
accepted = gammas[(curves <= right.max()).argmax(axis=1)]
print("least bound that the largest of them accepts in each record:", accepted.round(1))

data = records[0]
in_other_units = ddd.Trajectory(10 * data.u, 10 * data.y, data.dt)
ratio = least_delta(in_other_units, [true_gain])[0] / right[0]
print(f"with u and y in units ten times smaller, it is {ratio:.0f} times as large")

# %% [markdown]
# ## An interval instead
#
# `ddd.Plant` asks another question: which linear model explains this record best, and which others
# can the record not rule out? The prediction-error method fits the order, dead time, operating
# point, initial state and a noise model, which gives the **nominal model**. A few hundred **sampled
# models** are then drawn from the uncertainty of that fit. A gain or a level is computed for each
# of them, and its interval holds the central 95%.

# %%
noisy = ddd.Plant(tanks.record(223, noise=0.1))
print(noisy)
print(ddd.l2_gain(noisy, horizon))

# %%
publish(noisy.plot(), "noisy_plant")

# %% [markdown]
# Raise the noise, and the literal formula leaves the truth while the nominal model stays near it.
# Panel (c) is the interval for the gain. The slider `record` picks other random numbers.

# %%
panel = explore(
    draw, noise=slider(10.0, 0.01, 50.0, log=True, label="noise (%)"), record=slider(0, 0, 20)
)
panel

# %% [markdown]
# ## Does 95% mean 95%?
#
# That can be counted. Here are 40 records with 10% noise, of which about two should miss.
# `make calibrate` runs the full study, with more plants, more records and drift, and
# [Measurements](../docs/measured.md#error-rates) holds its table.

# %%
gains = [ddd.l2_gain(ddd.Plant(tanks.record(223, seed, 0.1)), horizon) for seed in range(40)]
values, (lows, highs) = np.array([x.value for x in gains]), np.array([x.interval for x in gains]).T
covered = (lows <= true_gain) & (true_gain <= highs)
print(f"{covered.sum()} of {len(covered)} intervals contain the true gain")
print(f"median error {np.median(np.abs(values / true_gain - 1)):.1%}", end=", ")
print(f"median half-width {np.median(highs - lows) / 2 / true_gain:.1%}")

# %% tags=["hide-input"]
# Draw the intervals against the true gain.
figure, axes = new_figure()
for hit, colour, marker, label in [
    (covered, BLUE, ".", "estimate with 95% interval"),
    (~covered, RED, "x", "one that misses"),
]:
    axes.vlines(np.flatnonzero(hit), lows[hit], highs[hit], color=colour, linewidth=1.2)
    axes.plot(np.flatnonzero(hit), values[hit], marker, color=colour, label=label)
axes.axhline(true_gain, color=INK, linestyle=":", label="true gain")
axes.set(xlabel="record", ylabel=f"gain over {horizon} samples")
axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=9, frameon=False)
publish(figure, "noise_coverage")

# %% [markdown]
# ## Designing from a noisy record
#
# "Feasible" now means that the upper end of the level's interval is at most 1, and that the loop is
# stable at the same confidence. `synthesize` minimises that upper end. More noise widens the
# interval, until the record no longer supports the claim.

# %%
specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(tanks.bandwidth), 1 / tanks.effort)
G = control.tf(*tanks.entries[0][0], tanks.dt)
weight = ddd.sensitivity_weight(tanks.bandwidth)
W = control.tf(weight.num, weight.den).sample(tanks.dt, "tustin")
omega = np.geomspace(1e-4, 6.28, 5000)

designs = {}
print("noise  status      level  interval      on the true plant")
for noise in (0.01, 0.1, 0.3, 0.6):
    with warnings.catch_warnings(record=True, action="always") as caught:
        measured = ddd.Plant(tanks.record(223, noise=noise))
        design = designs[noise] = ddd.synthesize(measured, ddd.PI(), specs)
    K = control.tf(design.to_scipy().num, design.to_scipy().den, tanks.dt)
    weighted = W * control.feedback(1, G * K), control.feedback(K, G) / tanks.effort
    true = max(x.frequency_response(omega).magnitude.max() for x in weighted)
    interval = "{:.2f} to {:.2f}".format(*design.interval)
    print(f"{noise:5.0%}  {design.status:10}  {design.level:.2f}   {interval}  {true:.2f}")
    for warning in caught:
        print(f"       {warning.category.__name__}: {warning.message}")

# %%
publish(designs[0.3].plot(), "noisy_design")

# %% [markdown]
# The remedy for a wide interval is a better experiment: a longer one, with its power at the low
# frequencies where the loop will work. `ddd.excitation` gives such an input. Here it keeps the
# limits of ±10, and the sensor is as poor as in the last row above.

# %%
sensor_noise = 0.6 * tanks.record(223).y.std()
u = ddd.excitation(1000, bandwidth=0.15, amplitude=10, dt=tanks.dt)
y = control.forced_response(G, U=u).outputs
y = y + sensor_noise * np.random.default_rng(0).standard_normal(len(y))
better = ddd.synthesize(ddd.Plant(ddd.Trajectory(u, y, tanks.dt)), ddd.PI(), specs)
print(f"{better.status}, level {better.interval[0]:.2f} to {better.interval[1]:.2f}")

# %% [markdown]
# ## What we saw
#
# - With any noise at all, the literal test rejects every bound on the gain.
# - δ lets bounds pass again, false ones included. No one value suits two records.
# - `ddd.Plant` gives each claim an interval, whose rate of misses can be counted.
# - "Feasible" needs the upper end of the interval to pass, and a better experiment narrows it.
# - The confidence is statistical and assumes a linear, time-invariant plant. It is no worst-case
#   guarantee.
#
# [Notebook 8](08_your_plant.ipynb) does all this on your own file.
