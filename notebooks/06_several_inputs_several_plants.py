# %% [markdown]
# # 6. Several inputs, several plants
#
# **Can one record tune a multivariable PI, and can one controller serve several operating
# points?**
#
# The paper treats one plant with one input and one output. All records here are simulated.

# %%
import control
import numpy as np

import ddd
from ddd import paper
from ddd.display.style import LINES, logarithmic, new_figure, publish
from ddd.display.verdicts import verdict_figure

# %% [markdown]
# ## The four tanks
#
# Two pumps feed four tanks, and the levels of the lower two are measured. Each pump fills one lower
# tank directly, and the other through an upper tank. Both pumps move at once in the record.

# %%
tanks = ddd.examples.four_tanks
record = tanks.record(400)
names = {"inputs": ["pump 1", "pump 2"], "outputs": ["level 1", "level 2"]}
data = ddd.Trajectory(record.u, record.y, record.dt, **names)
plant = ddd.Plant(data)
print(plant)
print(f"gain {ddd.l2_gain(plant, 108).value:.5f} over 108 samples")
print(f"gain {ddd.l2_gain(plant).value:.5f} for all time")

# %%
publish(plant.bode(), "four_tanks_bode")

# %% [markdown]
# ## Why the paper stops at one input
#
# Over a horizon, plant and controller are lower-triangular Toeplitz matrices $T(g)$ and $T(a)$. The
# paper swaps the two, so that the controller acts on the measured signals. With blocks in place
# of numbers they no longer commute.
#
# The swap can be avoided. Describe a trajectory of the loop by its error $e$:
#
# $$u = T(a)\,e, \qquad z = T(g)\,T(a)\,e, \qquad r = \big(I + T(g)\,T(a)\big)\,e.$$
#
# All four signals are still affine in the controller, so each specification is still a quadratic
# matrix inequality. And $T(g) = N_y N_u^+$ comes from the record.

# %%
horizon, nu = 40, 2
n_u, n_y = paper.zero_state_basis(data, horizon + nu, nu)
T_g = n_y @ np.linalg.pinv(n_u, rtol=1e-10)

kp, ki = np.diag([1.0, 2.0]), np.diag([0.03, 0.02])
T_a = np.kron(np.eye(horizon), kp) + np.kron(np.tri(horizon, k=-1), ki * data.dt)
print("they commute:", np.allclose(T_g @ T_a, T_a @ T_g))

sensitivity = np.linalg.inv(np.eye(2 * horizon) + T_g @ T_a)
channel = ddd.Loop(plant, ddd.PI(kp, ki)).channel("e")
print(f"gain from r to e: {np.linalg.norm(sensitivity, 2):.5f} by these matrices")
print(f"                  {ddd.l2_gain(channel, horizon).value:.5f} by ddd.Loop")

# %% [markdown]
# ## Two single loops, or a full PI
#
# `PI(diagonal=True)` pairs each pump with one level and tunes four gains. `PI()` tunes all eight.

# %%
specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(tanks.bandwidth), 1 / tanks.effort)
diagonal = ddd.synthesize(plant, ddd.PI(diagonal=True), specs)
full = ddd.synthesize(plant, ddd.PI(), specs)
for name, design in [("diagonal", diagonal), ("full", full)]:
    upset = np.abs(design.verdict.loops[0].step_response(200)[:, [0, 1], [1, 0]]).max()
    print(f"{name:8}  {design.status}, level {design.level:.3f}", end=", ")
    print(f"a step upsets the other tank by {upset:.0%}")
print("signs of the full ki:", np.sign(full.parameters["ki"]).astype(int).tolist())

# %%
labels = ["diagonal PI", "full PI"]
publish(verdict_figure(diagonal.verdict, full.verdict, labels=labels), "four_tanks_designs")

# %% [markdown]
# The full PI turns one pump down when it turns the other up, and so cancels most of the coupling.
#
# A list of weights treats the channels apart. Here the second pump may do only half as much.

# %%
uneven = ddd.mixed_sensitivity(ddd.sensitivity_weight(tanks.bandwidth), [1 / 2, 1 / 1])
print(f"full PI as it stands: level {ddd.verify(plant, full.controller, uneven).level:.1f}")
print(f"tuned again:          level {ddd.synthesize(plant, ddd.PI(), uneven).level:.2f}")

# %% [markdown]
# ## Several records of one plant
#
# Short experiments can be joined, wherever each one started. None of these four would do alone.

# %%
pieces = [data[start : start + 9] for start in (0, 100, 200, 300)]
print(f"gain {ddd.l2_gain(ddd.Plant(pieces)).value:.5f} from {sum(map(len, pieces))} samples")
try:
    ddd.Plant(pieces[0])
except ddd.DataError as error:
    print("one piece:", error)

# %% [markdown]
# ## Several plants: the flexible transmission
#
# Landau's benchmark is a chain of three pulleys joined by elastic belts. Its two resonances are
# lightly damped, and they move with the load. There is one record for each of three loads.
# These loads are masses on the last pulley. A "load step" in a plot is a disturbance at the input.

# %%
loads = ddd.examples.flexible_transmission
plants = [ddd.Plant(example.record(300)) for example in loads.values()]

# %% tags=["hide-input"]
# Draw the magnitude at each load, from its record.
omega = np.geomspace(1, 60, 600)
figure, axes = new_figure()
for load, one, style in zip(loads, plants, LINES, strict=False):
    axes.plot(omega, np.abs(one.frequency_response(omega)), **style, label=f"load: {load}")
axes.set(xlabel="frequency (rad/s)", ylabel="magnitude", xlim=(1, 60), ylim=(0.01, 30))
logarithmic(axes)
axes.legend(loc="lower left", fontsize=9)
publish(figure, "transmission_loads")

# %% [markdown]
# A controller tuned for one load cancels that load's resonances, and fails at the others. No PI
# serves all three: "infeasible" is proved.

# %%
unloaded = loads["none"]
specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(unloaded.bandwidth), 1 / unloaded.effort)
structure = ddd.FIR(8, integrator=True)

narrow = ddd.synthesize(plants[0], structure, specs)
for load, one in zip(loads, plants, strict=True):
    verdict = ddd.verify(one, narrow.controller, specs)
    print(f"tuned without load, load {load}: level {verdict.level:.2f}, stable: {verdict.stable}")

pi = ddd.synthesize(plants, ddd.PI(), specs)
print(f"best PI for all three: {pi.status}, level {pi.level:.2f}")

# %% [markdown]
# Give `synthesize` the list, and it minimises the worst level among the plants.

# %%
shared = ddd.synthesize(plants, structure, specs)
print(f"one FIR for all three: {shared.status}, level {shared.level:.2f}")
publish(shared.plot(), "transmission_design")

# %% [markdown]
# python-control, given the true models, agrees at each load.

# %%
controller, weight = shared.to_scipy(), ddd.sensitivity_weight(unloaded.bandwidth)
K = control.tf(controller.num, controller.den, unloaded.dt)
W = control.tf(weight.num, weight.den).sample(unloaded.dt, "tustin")
omega = np.geomspace(1e-3, 62.8, 20_000)
for (load, example), one in zip(loads.items(), plants, strict=True):
    G = control.tf(*example.entries[0][0], example.dt)
    S, KS = control.feedback(1, G * K), control.feedback(K, G)
    level = max(x.frequency_response(omega).magnitude.max() for x in (W * S, KS / example.effort))
    ours, stable = ddd.verify(one, shared.controller, specs).level, np.abs(S.poles()).max() < 1
    print(f"load {load}: from data {ours:.3f}, true {level:.3f}, stable: {stable}")

# %% [markdown]
# ## What we saw
#
# - Written in terms of the error, the loop is affine in the controller for any number of inputs.
# - On the four tanks a full PI reaches level 0.564, and two single loops 0.626.
# - `Plant([a, b])` joins records of one plant. `[Plant(a), Plant(b)]` asks for one controller for
#   two plants.
# - One controller with eight taps serves the transmission at all three loads. The verdict covers
#   the loads that were recorded, and says nothing of those between them.
#
# [Notebook 7](07_noisy_data.ipynb) adds noise.
