# %% [markdown]
# # 5. Beyond the horizon
#
# **A controller passed the test over 108 samples. What does it do afterwards?**
#
# The first half of this notebook is the bridge from the paper to the toolbox. It gets the answers
# of notebooks 1 to 4 the short way, without their matrices. The second half shows what can hide
# behind the horizon $L - \nu$, at which the paper's guarantee ends. All records are simulated.

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true models.
import warnings
from dataclasses import replace

import control
import numpy as np
from scipy import signal

import ddd
from ddd import paper
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import (
    GUIDE,
    INK,
    LINES,
    RED,
    heading,
    lettered,
    logarithmic,
    new_figure,
    publish,
    subscripted,
)
from ddd.display.verdicts import verdict_figure


def recorded(example, samples):
    """A simulated record, whose output has the name that the paper gives it in the loop."""
    return replace(example.record(samples), outputs=["z"])


def true_model(example):
    return control.ss(control.tf(*example.entries[0][0], example.dt))


def task(example):
    weight = ddd.sensitivity_weight(example.bandwidth)
    return ddd.mixed_sensitivity(weight, 1 / example.effort)


def with_warnings(function, *arguments, **options):
    """Call the function, and print its warnings as plain lines."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    for warning in caught:
        print(f"{warning.category.__name__}: {warning.message}")
    return result


# %%
tanks = ddd.examples.two_tank
data = recorded(tanks, 223)

# %% [markdown]
# ## The short way
#
# ### From Hankel matrices to a plant (notebook 1)
#
# Hankel matrices of depth $L$ need $N \ge 2(L + n) - 1$ samples, so 223 samples end at $L = 110$.
# But a depth of $\nu + 1$ already says everything. Every window of that length obeys one linear
# relation, the left kernel of $H_{\nu + 1}(u, y)$:
#
# $$y_k + a_1 y_{k-1} + a_2 y_{k-2} = b_0 u_k + b_1 u_{k-1} + b_2 u_{k-2}.$$
#
# Sliding that window along continues a trajectory for ever.

# %%
H = np.vstack([paper.hankel(data.u, 3), paper.hankel(data.y, 3)])
kernel = np.linalg.svd(H)[0][:, -1]
b, a = -kernel[2::-1] / kernel[-1], kernel[:2:-1] / kernel[-1]
print("rank", np.linalg.matrix_rank(H, rtol=1e-10), "of", len(H))
print("a =", a.round(6), " b =", b.round(6) + 0.0)

# %% [markdown]
# So exact data determine the plant, and `ddd.Plant` is that representation. It finds $\nu$ by
# itself, and $L$ no longer limits it: 223 samples predict 5,000. It has a frequency response,
# although nobody gave it a model.

# %%
plant = ddd.Plant(data)
plant

# %%
omega = np.geomspace(1e-3, 6, 200)
true_response = true_model(tanks)(np.exp(1j * omega * data.dt))
print(f"fit to 5,000 new samples: {plant.fit(tanks.record(5000, seed=2)):.4f}%")
print("frequency response agrees:", np.allclose(plant.frequency_response(omega), true_response))
publish(plant.bode(), "two_tank_bode")

# %% [markdown]
# ### Gain and passivity (notebook 2)
#
# With $g$ for the plant's impulse response, exact data obey $N_y = T(g)\,N_u$. So (5) is a
# statement about one Toeplitz matrix, and the gain is simply its norm.

# %%
n_u, n_y = paper.zero_state_basis(data, depth=110, nu=2)
T_g = paper.toeplitz(plant.impulse_response(108))
print("N_y = T(g) N_u:", np.allclose(n_y, T_g @ n_u))
print(f"norm of T(g): {np.linalg.norm(T_g, 2):.7f}")

# %% [markdown]
# `ddd` works from that form. Its `horizon` is the paper's $L - \nu$, and each result carries the
# worst input as `.witness`.

# %%
with_feedthrough = ddd.Trajectory(data.u, data.y + 0.6 * data.u, data.dt)
print(ddd.l2_gain(plant, horizon=108))
print(ddd.input_passivity(plant, horizon=108))
print(ddd.output_passivity(ddd.Plant(with_feedthrough), horizon=108))
print(ddd.dissipativity(plant, ddd.Supply.sector(-1, 3), horizon=108))

witness = ddd.l2_gain(plant, horizon=108).witness
print(f"overlap of the two worst inputs: {abs(witness.u[:, 0] @ paper.l2_gain(n_u, n_y).u):.6f}")

# %% [markdown]
# The record's length no longer limits the horizon. Leave it out, and the answer is for all time.

# %%
print(ddd.l2_gain(plant, horizon=1000))
print(ddd.l2_gain(plant))
print(ddd.input_passivity(plant))
print(f"static gain of the true model: {true_model(tanks).dcgain():.6f}")

# %% [markdown]
# ### Verifying a controller (notebook 3)
#
# A `Loop` gives each channel as a system, for the same functions as a plant.

# %%
papers_pi = ddd.PI(kp=0.1551, ki=0.0084)
loop = ddd.Loop(plant, papers_pi)
for channel in "zeu":
    finite, infinite = (ddd.l2_gain(loop.channel(channel), h).value for h in (108, np.inf))
    print(f"r -> {channel}: {finite:.7f} over 108 samples, {infinite:.5f} for all time")

# %% [markdown]
# `verify` checks a list of specifications, on any channels and with any supply rates. Each has a
# level, which is at most 1 where it is met. Here we ask for a sensitivity below 1.3, a control
# gain below 0.3, and a passive way from the reference to the control input.

# %%
demands = [
    ddd.GainBound("e", 1 / 1.3),
    ddd.GainBound("u", 1 / 0.3),
    ddd.Dissipative("u", ddd.Supply.passivity()),
]
ddd.verify(plant, papers_pi, demands, horizon=108)

# %% [markdown]
# A bound of 1.2 on the sensitivity also holds over 108 samples, but it does not last, and `verify`
# warns of that. Without `horizon`, the verdict is for all time and includes stability.

# %%
tighter = ddd.GainBound("e", 1 / 1.2)
print("over 108 samples:", with_warnings(ddd.verify, plant, papers_pi, tighter, horizon=108).holds)
print("for all time:", ddd.verify(plant, papers_pi, tighter).holds)

# %% [markdown]
# ### Designing one (notebook 4)
#
# `synthesize` takes a plant, a controller with free gains and a list of specifications. With
# `method="dc"` it runs Algorithm 1, and warns that the first feasible gains are a poor choice:
# their verdict ends with the horizon.

# %%
specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth=0.03), 1 / 0.3)
first = with_warnings(ddd.synthesize, plant, ddd.PI(), specs, 108, method="dc", start=(0, 0))
print(first)

# %% [markdown]
# The default method minimises the level instead, and proves a lower bound for every PI.

# %%
best = ddd.synthesize(plant, ddd.PI(), specs, horizon=108)
best

# %% [markdown]
# Neither answer has to be taken on trust. Here is the level of each by the paper's matrices, and
# on the true model in python-control.

# %%
weight = ddd.sensitivity_weight(0.03)
W_e = control.tf(weight.num, weight.den).sample(data.dt, "tustin")
impulse = np.eye(108)[0]
filters = {"e": control.forced_response(W_e, U=impulse).outputs, "u": impulse / 0.3}

print("level     reported   by (14)     truth")
for name, found, digits in [("dc", first, 3), ("optimal", best, 5)]:
    kp, ki = found.parameters.values()
    a = [kp, ki] @ paper.pi_basis(108, data.dt)[:, :, 0]
    G, K = true_model(tanks), control.ss(1, 1, ki * data.dt, kp, dt=data.dt)
    by_matrices, true = [], []
    for channel, system in {"e": control.feedback(1, G * K), "u": control.feedback(K, G)}.items():
        n_r, n_out = paper.closed_loop_basis(data, 110, 2, a, channel)
        by_matrices.append(paper.l2_gain(n_r, paper.toeplitz(filters[channel]) @ n_out).value)
        response = control.forced_response(system, U=filters[channel]).outputs
        true.append(np.linalg.norm(paper.toeplitz(response), 2))
    print(f"{name:8}", *(f"{x:9.{digits}f}" for x in (found.level, max(by_matrices), max(true))))

# %% [markdown]
# On the gain map, the paper's gains lie inside the feasible region, close to the optimum.

# %%
gain_map = ddd.gain_map(plant, specs, horizon=108)
marks = {"the paper's PI": papers_pi}
publish(gain_map.plot(best, marks=marks, iterates=first), "gain_map")

# %% [markdown]
# #### Other controllers, other specifications
#
# Any basis $T_i$ will do: a PID, your own filters, or the taps of a filter. This section is about
# the finite horizon alone, so we silence the warning about later times.

# %%
lag = signal.lti(1, [100, 1])
structures = {
    "PI": ddd.PI(),
    "PID": ddd.PID(tf=5),
    "a gain and a lag": ddd.Basis([1, lag]),
    "3 taps and an integrator": ddd.FIR(3, integrator=True),
}
quiet = {"action": "ignore", "category": ddd.HorizonWarning}
for name, structure in structures.items():
    with warnings.catch_warnings(**quiet):
        found = ddd.synthesize(plant, structure, specs, horizon=108)
    print(f"{name:25} {found.status}, level {found.level:.3f}")

# %% [markdown]
# Specifications on any channels and with any supply rates go into one list. Here the way from the
# reference to the control input must also stay in the sector from 0.1 to 0.25.

# %%
sector = ddd.Dissipative("u", ddd.Supply.sector(0.1, 0.25))
with warnings.catch_warnings(**quiet):
    print(ddd.synthesize(plant, ddd.PI(), [*specs, sector], horizon=108))

# %% [markdown]
# `method="dc"` recognises a convex problem and solves it once. We can then afford the whole impulse
# response, with one parameter for each of its 108 samples, and a "no" rules out every linear,
# time-invariant controller.

# %%
for bound in (0.3, 0.1):
    convex = [sector, ddd.GainBound("z", 1 / bound)]
    with warnings.catch_warnings(**quiet):
        found = ddd.synthesize(plant, ddd.FIR(108), convex, horizon=108, method="dc")
    print(f"the sector, and a gain of r -> z at most {bound}: {found.status} ({found.reason})")

# %% [markdown]
# `ddd.SmallGain()` is the corrected constraint of Remark 13.

# %%
with warnings.catch_warnings(**quiet):
    print(ddd.synthesize(plant, ddd.PI(), [*specs, ddd.SmallGain()], horizon=108))

# %% [markdown]
# #### The design to put on the rig
#
# Leave out `horizon`, and the result holds for all time, stability included.

# %%
safe = ddd.synthesize(plant, ddd.PI(), specs)
safe

# %%
publish(safe.plot(), "design")

# %% [markdown]
# Here every move designs the best PI for all time. No magnitude crosses its bound while the level
# is at most 1.

# %% tags=["hide-input"]
# Draw a design's step response, and its magnitudes against their bounds.
BOUND = {"color": RED, "linestyle": ":", "linewidth": 1.5}
canvas, row = new_figure(1, 3, size=(10, 3.7))
canvas.subplots_adjust(top=0.8, wspace=0.3)
row[0].set(xlabel="time (s)", ylabel="output $z$", xlim=(0, 300), ylim=(-0.1, 2))
row[0].locator_params(nbins=4)
heading(row[0], "Unit step of the reference")
for axes, signal_name in zip(row[1:], ["error $e$", "input $u$"], strict=True):
    axes.set(xlabel="frequency (rad/s)", ylabel="magnitude", xlim=omega[[0, -1]], ylim=(0.01, 10))
    logarithmic(axes)
    heading(axes, f"Reference to {signal_name}")
lettered(row)


def draw_best(bandwidth, peak, effort, horizon=np.inf):
    weight = ddd.sensitivity_weight(bandwidth, peak)
    wanted = ddd.mixed_sensitivity(weight, 1 / effort)
    with warnings.catch_warnings(**quiet):
        found = ddd.synthesize(plant, ddd.PI(), wanted, horizon)
    loop, (left, *others) = ddd.Loop(plant, found.controller), wiped(canvas)
    left.plot(np.arange(600) * data.dt, loop.step_response(600), **LINES[0])
    left.axhline(1, **GUIDE)
    limits = 1 / np.abs(weight.freqresp(omega)[1]), np.full(len(omega), effort)
    for axes, channel, limit in zip(others, "eu", limits, strict=True):
        if loop.stable:
            axes.plot(omega, np.abs(loop.channel(channel).frequency_response(omega)), **LINES[0])
        axes.plot(omega, limit, **BOUND, label="inverse filter")
    axes.legend(loc="lower right", fontsize=9)

    title = subscripted("Best PI: kp = {:.3g}, ki = {:.3g}. ".format(*found.parameters.values()))
    if np.isfinite(horizon):
        left.axvline(horizon * data.dt, color=INK, linestyle="-", linewidth=0.8, label="horizon")
        left.legend(loc="upper right", fontsize=9)
        title += f"Level {found.level:.3f} over {horizon} samples. "
    elif left.get_legend():
        left.get_legend().remove()
    forever = ddd.verify(plant, found.controller, wanted)
    if not forever.stable:
        title += "The loop is unstable"
    else:
        title += f"Level {forever.level:.3f} for all time: {'met' if forever.holds else 'not met'}"
    canvas.suptitle(title, fontsize=11, color=INK if forever.holds else RED)
    return canvas


# %%
optimum = explore(
    draw_best,
    bandwidth=slider(0.03, 0.003, 0.3, log=True),
    peak=slider(2.0, 1.1, 4.0, step=0.05),
    effort=slider(0.3, 0.1, 3, log=True),
)
optimum

# %% [markdown]
# Was the specification a good one to ask for? This is the highest bandwidth that a PI can reach
# for each bound on the control gain. Ours is 0.3. Past about 1, more effort buys a PI almost
# nothing.

# %%
curve = ddd.trade_off(plant, ddd.PI(), efforts=[0.25, 0.3, 0.4, 0.6, 1, 2])
print(curve)
publish(curve.plot(), "trade_off")

# %% [markdown]
# ## Gain against horizon
#
# A longer horizon allows more inputs, so the gain can only grow and the passivity index can only
# fall. The limit of the gain is the $H_\infty$ norm. The tanks are slow: 108 samples are 54 s, and
# their step response is far from settled by then.

# %%
measures = {"L2 gain": ddd.l2_gain, "input passivity index": ddd.input_passivity}
for name, measure in measures.items():
    finite, infinite = measure(plant, 108).value, measure(plant).value
    print(f"{name}: {finite:.6f} over 108 samples, {infinite:.6f} for all time")

# %% tags=["hide-input"]
# Draw both against the horizon.
horizons = np.unique([*np.geomspace(3, 1000, 50).astype(int), 2000, 5000, 20_000, 200_000])
figure, panels = new_figure(1, 2)
for axes, (name, measure) in zip(panels, measures.items(), strict=True):
    axes.plot(horizons, [measure(plant, h).value for h in horizons], **LINES[0])
    axes.axhline(measure(plant).value, **GUIDE, label="for all time")
    axes.plot(108, measure(plant, 108).value, "o", color=INK, label="the paper's horizon")
    axes.set(xlabel="horizon (samples)", ylabel=name, xlim=(3, 200_000))
    logarithmic(axes, "x")
panels[0].legend(loc="lower right", fontsize=9)
lettered(panels)
publish(figure, "gain_against_horizon")

# %% [markdown]
# ## The trap
#
# The paper's algorithm stops at the first controller that passes. The one that it found above, from
# (0, 0), is almost purely integral.

# %%
print(f"level {first.level:.2f} over 108 samples")
print(f"level {ddd.verify(plant, first.controller, specs).level:.2f} for all time")

# %% [markdown]
# The verdict is true and of no use. The loop rings with a period of about 150 s, and a test of
# 54 s cannot excite that resonance. The design for all time has none.

# %%
labels = ["DC algorithm", "design for all time"]
publish(verdict_figure(first.verdict, safe.verdict, labels=labels), "horizon_trap")

# %% [markdown]
# The plane of gains shows how much the finite horizon lets through. Its feasible region contains
# the one for all time, and reaches down into negative $k_i$, where the loop is unstable.

# %%
ranges = {"kp": (-0.03, 0.36), "ki": (-0.004, 0.016)}
finite = ddd.gain_map(plant, specs, 108, **ranges)
infinite = ddd.gain_map(plant, specs, **ranges)
print("feasible for all time, but not over 108 samples:", (infinite.met & ~finite.met).sum())
print("feasible over 108 samples, but unstable:", (finite.met & ~finite.stable).any())
figure = infinite.plot(safe, overlay=finite, marks={"DC algorithm": first})
publish(figure, "gain_map_horizons")

# %% [markdown]
# ## Try it
#
# Every move finds the best PI over the chosen horizon, and then checks it for all time.
#
# - Shorten the horizon. The level looks better and better, while the loop gets worse.
# - Lengthen it. Once it covers the step response, the two levels meet.


# %%
def draw(horizon):
    return draw_best(tanks.bandwidth, 2, tanks.effort, horizon)


panel = explore(draw, horizon=slider(108, 10, 600, label="horizon L − ν"))
panel

# %% [markdown]
# ## The best controller can be the worst
#
# Minimising the level does not cure this. On an integrating and on an unstable plant, the *best*
# PI over 108 samples destabilises the loop: a negative $k_i$ lowers the level, and the growing mode
# that it causes only shows after the horizon. The unstable plant was logged under proportional
# feedback.

# %%
designs = {}
for name in ("integrating", "unstable"):
    example = ddd.examples.siso[name]
    measured = ddd.Plant(recorded(example, 300))
    print(name)
    for horizon, text in [(108, "over 108 samples"), (np.inf, "for all time")]:
        found = with_warnings(ddd.synthesize, measured, ddd.PI(), task(example), horizon)
        kp, ki = found.parameters.values()
        designs[name, horizon] = found
        print(f"  {text:16}  kp = {kp:.1f}, ki = {ki:5.2g}, level {found.level:.3f}", end=", ")
        print("stable" if found.stable else "UNSTABLE")

# %%
verdicts = [designs["unstable", horizon].verdict for horizon in (108, np.inf)]
labels = ["best PI at the horizon", "design for all time"]
publish(verdict_figure(*verdicts, labels=labels), "horizon_unstable")

# %% [markdown]
# For the integrating plant the answer for all time is $k_i = 0$, a plain P controller: the plant
# brings its own integrator.
#
# ## Ground truth
#
# python-control, given the true models, confirms the three designs for all time.

# %%
for name, design in [
    ("two_tank", safe),
    ("integrating", designs["integrating", np.inf]),
    ("unstable", designs["unstable", np.inf]),
]:
    example, controller = ddd.examples.siso[name], design.to_scipy()
    G = true_model(example)
    K = control.ss(control.tf(controller.num, controller.den, example.dt))
    weight = ddd.sensitivity_weight(example.bandwidth)
    W = control.tf(weight.num, weight.den).sample(example.dt, "tustin")
    S, KS = control.feedback(1, G * K), control.feedback(K, G)
    dense = np.geomspace(1e-6, 3.14, 20_000) / example.dt
    level = max(x.frequency_response(dense).magnitude.max() for x in (S * W, KS / example.effort))
    stable = np.abs(S.poles()).max() < 1
    print(f"{name:11}  from data {design.level:.3f}, true {level:.3f}, stable: {stable}")

# %% [markdown]
# ## What we saw
#
# - Exact data fix the plant, so 223 samples answer for any horizon and for all time.
# - Over 108 samples the best PI has level 0.827, and is proved to be within 1% of the optimum. For
#   all time the best has 0.882.
# - Over 108 samples the tanks show a gain of 2.64. Their full gain is 4.21.
# - A PI that is feasible over 108 samples can have a level of 1.98, or an unstable loop. A
#   `HorizonWarning` says so.
# - `horizon` defaults to infinity, which includes stability. Use that for anything that will be
#   connected to a rig.
#
# [Notebook 6](06_several_inputs_several_plants.ipynb) moves on to several inputs and several
# operating points.
