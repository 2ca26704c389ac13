# %% [markdown]
# # 5. Beyond the horizon
#
# **A controller passed the test over 108 samples. What does it do afterwards?**
#
# The paper's guarantee ends at the horizon $L - \nu$. This notebook shows what can hide behind it,
# and how the same short record gives an answer for all time. All records are simulated.

# %%
import warnings

import control
import numpy as np

import ddd
from ddd import paper
from ddd.display.style import GUIDE, INK, LINES, lettered, logarithmic, new_figure, publish
from ddd.display.verdicts import verdict_figure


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


tanks = ddd.examples.two_tank
data, specs = tanks.record(223), task(tanks)

# %% [markdown]
# ## A short record reaches any horizon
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
# So exact data determine the plant, and `ddd.Plant` is that representation. It has a frequency
# response, although nobody gave it a model.

# %%
plant = ddd.Plant(data)
publish(plant.bode(), "two_tank_bode")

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
# The paper's algorithm stops at the first controller that passes. Started from (0, 0), it returns
# one that is almost purely integral.

# %%
first = with_warnings(ddd.synthesize, plant, ddd.PI(), specs, 108, method="dc", start=(0, 0))
print(f"kp = {first.parameters['kp']:.3f}, ki = {first.parameters['ki']:.4f}: {first.status}")
print(f"level {first.level:.2f} over 108 samples")
print(f"level {ddd.verify(plant, first.controller, specs).level:.2f} for all time")

# %% [markdown]
# The verdict is true and of no use. The loop rings with a period of about 150 s, and a test of
# 54 s cannot excite that resonance. Leave out `horizon`, and the design holds for all time.

# %%
safe = ddd.synthesize(plant, ddd.PI(), specs)
safe

# %%
labels = ["DC algorithm", "default design"]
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
    measured = ddd.Plant(example.record(300))
    print(name)
    for horizon, text in [(108, "over 108 samples"), (np.inf, "for all time")]:
        found = with_warnings(ddd.synthesize, measured, ddd.PI(), task(example), horizon)
        kp, ki = found.parameters.values()
        designs[name, horizon] = found
        print(f"  {text:16}  kp = {kp:.1f}, ki = {ki:5.2g}, level {found.level:.3f}", end=", ")
        print("stable" if found.stable else "UNSTABLE")

# %%
verdicts = [designs["unstable", horizon].verdict for horizon in (108, np.inf)]
labels = ["best PI at the horizon", "default design"]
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
    G = control.ss(control.tf(*example.entries[0][0], example.dt))
    K = control.ss(control.tf(controller.num, controller.den, example.dt))
    weight = ddd.sensitivity_weight(example.bandwidth)
    W = control.tf(weight.num, weight.den).sample(example.dt, "tustin")
    S, KS = control.feedback(1, G * K), control.feedback(K, G)
    omega = np.geomspace(1e-6, 3.14, 20_000) / example.dt
    level = max(x.frequency_response(omega).magnitude.max() for x in (S * W, KS / example.effort))
    stable = np.abs(S.poles()).max() < 1
    print(f"{name:11}  from data {design.level:.3f}, true {level:.3f}, stable: {stable}")

# %% [markdown]
# ## What we saw
#
# - Exact data fix the plant, so 223 samples answer for any horizon and for all time.
# - Over 108 samples the tanks show a gain of 2.64. Their full gain is 4.21.
# - A PI that is feasible over 108 samples can have a level of 1.98, or an unstable loop. A
#   `HorizonWarning` says so.
# - `horizon` defaults to infinity, which includes stability. Use that for anything that will be
#   connected to a rig.
#
# [Notebook 6](06_several_inputs_several_plants.ipynb) moves on to several inputs and several
# operating points.
