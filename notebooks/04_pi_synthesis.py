# %% [markdown]
# # 4. PI synthesis for mixed sensitivity
#
# **Which PI gains meet a specification, given only the record? And which are the best?**
#
# These are Sections 5 and 6 of the paper, on the simulated two-tank record of
# [notebook 1](01_willems_representation.ipynb).

# %%
import warnings

import control
import cvxpy as cp
import numpy as np
from scipy import signal

import ddd
from ddd import paper
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import GUIDE, INK, LINES, heading, logarithmic, new_figure, publish

data = ddd.examples.two_tank.record(223)
L, nu = 110, 2
horizon = L - nu
paper_gains = [0.1551, 0.0084]

# %% [markdown]
# ## The specification
#
# Mixed sensitivity puts a filter $W_e$ on the error and a filter $W_u$ on the control input, and
# asks for a gain of at most 1 from the reference to each (Remark 12). The larger of the two gains
# is the **level**. The paper does not print its filters, so these are ours:
#
# $$W_e(s) = \frac{s/2 + 0.03}{s + 0.0003}, \qquad W_u = \frac{1}{0.3}.$$
#
# They ask for a bandwidth of about 0.03 rad/s, a sensitivity below 2 and a control gain below 0.3.
# A filter enters (14) as the Toeplitz matrix of its impulse response, here by Tustin's rule.


# %%
def filters(we, wu, samples):
    """The impulse response of each channel's filter."""
    sampled, impulse = we.to_discrete(data.dt, "bilinear"), np.eye(samples)[0]
    return {"e": signal.lfilter(sampled.num, sampled.den, impulse), "u": wu * impulse}


def level(gains, n_u, n_y, w):
    """The least gain bound that passes (14) on both channels."""
    a = gains @ paper.pi_basis(len(n_u), data.dt)[:, :, 0]
    levels = []
    for channel in w:
        n_r, n_out = np.vsplit(paper.loop_matrix(a, channel) @ np.vstack([n_u, n_y]), 2)
        levels.append(paper.l2_gain(n_r, paper.toeplitz(w[channel]) @ n_out).value)
    return max(levels)


we, wu = ddd.sensitivity_weight(bandwidth=0.03), 1 / 0.3
w = filters(we, wu, horizon)
n_u, n_y = paper.zero_state_basis(data, L, nu)
print(f"level of the paper's PI: {level(paper_gains, n_u, n_y, w):.6f}")

# %% [markdown]
# So the paper's gains meet our specification.
#
# ## The quadratic matrix inequality
#
# Write the controller as $T(a(p)) = \sum_i p_i T_i$. For a PI, $p = (k_p, k_i)$, $T_0$ is the
# identity and $T_1$ sums the past errors. $M(a(p))$ is then affine in $p$, and notebook 3's test,
# which holds it twice, is quadratic:
#
# $$Q(p) = Q_0 + \sum_i p_i\, Q_i + \sum_{i \le j} p_i\, p_j\, Q_{ij} \preceq 0. \qquad (13)$$
#
# Each specification gives one such inequality, and all must hold.

# %%
basis = paper.pi_basis(horizon, data.dt)
qmis = {c: paper.qmi(data, L, nu, basis, ddd.Supply.gain(1), c, weight=w[c]) for c in "eu"}

for channel, q in qmis.items():
    met = [paper.is_semidefinite(-q(p)) for p in (paper_gains, [0, 0], [0.5, 0.01])]
    print(f"{channel}: Q_ij is {q.qij.shape}, convex: {q.convex}")
    print("   met by the paper's gains: {}, by (0, 0): {}, by (0.5, 0.01): {}".format(*met))

# %% [markdown]
# ## The DC algorithm
#
# The inequality on the error is not convex. Step 3 of the paper's Algorithm 1 hands it to the
# difference-of-convex method of Niu and Pham Dinh. We have not seen their text, and read it as
# follows. Replace each product $p_i p_j$ by a new unknown $W_{ij}$, which makes (13) linear, and
# require $W \succeq p\,p^\top$. Nothing is lost if the residual
# $\operatorname{tr} W - p^\top p$ is zero. It is a difference of convex functions, so linearise
# the second at the last iterate $p_k$, and repeat
#
# $$\min_{p,\,W}\ \operatorname{tr} W - 2\,p_k^\top p \quad \text{subject to} \quad
#   \begin{pmatrix} 1 & p^\top \\ p & W \end{pmatrix} \succeq 0, \quad Q(p, W) \preceq 0 .$$
#
# The solver never needs the large matrices. We start without them, and whenever its answer leaves
# a positive eigenvalue, we add the one linear inequality $v^\top Q(p, W)\,v \le 0$ for that
# eigenvector.

# %%
lifted = cp.Variable((3, 3), PSD=True)
p, W = lifted[0, 1:], lifted[1:, 1:]
constraints = [lifted[0, 0] == 1]
# In this basis the coordinates are the error's samples, so an eigenvalue has a natural scale.
P = np.linalg.pinv(n_u)


def violated():
    for q in qmis.values():
        matrix = q.q0 + np.tensordot(p.value, q.qi, 1) + np.tensordot(W.value, q.qij, 2)
        values, vectors = np.linalg.eigh(P.T @ matrix @ P)
        if values[-1] > 1e-6:
            v = P @ vectors[:, -1]
            yield v @ q.q0 @ v + (v @ q.qi @ v) @ p + cp.sum(cp.multiply(v @ q.qij @ v, W)) <= 0


p_k = np.zeros(2)
for k in range(1, 10):
    objective = cp.Minimize(cp.trace(W) - 2 * p_k @ p)
    for _ in range(100):
        cp.Problem(objective, constraints).solve(solver=cp.CLARABEL)
        if not (cuts := list(violated())):
            break
        constraints += cuts
    p_k = p.value
    print(f"step {k}: kp = {p_k[0]:.3f}, ki = {p_k[1]:.4f}, level {level(p_k, n_u, n_y, w):.3f}")
    if np.trace(W.value) - p_k @ p_k < 1e-7:
        break

# %% [markdown]
# ## The short way
#
# `method="dc"` is that algorithm, from your `start` and with its `.history`. It stops at the first
# gains that are feasible, which lie on the edge of the feasible set. A warning says that they are
# a poor choice: their verdict ends with the horizon.

# %%
plant = ddd.Plant(data)
specs = ddd.mixed_sensitivity(we, wu)

with warnings.catch_warnings(record=True) as caught:
    first = ddd.synthesize(plant, ddd.PI(), specs, horizon=108, method="dc", start=(0, 0))
print(first)
print("warning:", caught[0].message)

# %% [markdown]
# The default method minimises the level instead, and proves a lower bound for every PI.

# %%
best = ddd.synthesize(plant, ddd.PI(), specs, horizon=108)
best

# %% [markdown]
# Neither answer has to be taken on trust. Here is the level of each by the paper's matrices, and
# on the true model in python-control.

# %%
G = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, dt=0.5)
time = data.time[:horizon]


def true_channels(kp, ki):
    K = control.ss(1, 1, ki * G.dt, kp, dt=G.dt)
    return {"e": control.feedback(1, G * K), "u": control.feedback(K, G)}


print("level     reported   by (14)     truth")
for name, found in {"dc": first, "optimal": best}.items():
    gains = [found.parameters["kp"], found.parameters["ki"]]
    true = max(
        np.linalg.norm(paper.toeplitz(control.forced_response(system, time, w[c]).outputs), 2)
        for c, system in true_channels(*gains).items()
    )
    digits = 5 if found is best else 3
    levels = found.level, level(gains, n_u, n_y, w), true
    print(f"{name:8}", *(f"{x:9.{digits}f}" for x in levels))

# %% [markdown]
# ## The paper's figures
#
# The step response comes from the record by (6), as in notebook 3, and ends with the horizon.
# `Loop` carries it on from the same record, to show that the error does vanish.

# %%
compared = {"the paper's PI": ddd.PI(*paper_gains), "our PI": best.controller}
long_time = np.arange(400) * data.dt

figure, axes = new_figure()
for (name, pi), line in zip(compared.items(), LINES, strict=False):
    response = paper.closed_loop_response(data, L, nu, [pi.kp, pi.ki] @ basis[:, :, 0], r=1)
    axes.plot(time, response, linewidth=2.4, label=f"{name} ({pi.kp:.4g}, {pi.ki:.4g})", **line)
    later = ddd.Loop(plant, pi).step_response(len(long_time))
    axes.plot(long_time[horizon - 1 :], later[horizon - 1 :], linewidth=1, **line)
axes.axhline(1, **GUIDE)
axes.axvline(time[-1], **GUIDE)
axes.text(time[-1] + 2, 0.02, "end of the horizon", fontsize=9, color=GUIDE["color"])
axes.set(xlabel="time (s)", ylabel="output z", xlim=(0, 200))
axes.legend(loc="center right")
heading(axes, "Response to a unit step of the reference, from data")
publish(figure, "step_response")

# %% [markdown]
# A level below 1 for all time would mean that each magnitude stays under the inverse of its
# filter. The paper says that drawing them takes a model of the plant. It does not: the lines are
# from the record, and the circles are the true model in python-control.


# %%
def magnitudes(axes, channel, controllers, weight, omega):
    z = np.exp(1j * omega * data.dt)
    tustin = 2 / data.dt * (z - 1) / (z + 1)
    bound = 1 / np.abs(np.polyval(weight.num, tustin) / np.polyval(weight.den, tustin))
    axes.plot(omega, bound, color=INK, linestyle=":", label="inverse filter")
    for (name, pi), line in zip(controllers.items(), LINES, strict=False):
        response = ddd.Loop(plant, pi).channel(channel).frequency_response(omega)
        axes.plot(omega, np.abs(response), label=name, **line)
    axes.set(xlabel="frequency (rad/s)", ylabel="magnitude", xlim=omega[[0, -1]])
    heading(axes, {"e": "Reference to error", "u": "Reference to control input"}[channel])


omega = np.geomspace(1e-3, 6, 241)
figure, row = new_figure(1, 2)
for axes, (channel, weight) in zip(row, {"e": we, "u": signal.lti(wu, 1)}.items(), strict=True):
    magnitudes(axes, channel, compared, weight, omega)
    for pi, label in zip(compared.values(), ["true model", None], strict=True):
        true = true_channels(pi.kp, pi.ki)[channel](np.exp(1j * omega[::12] * G.dt))
        axes.plot(omega[::12], np.abs(true), "o", ls="", ms=4, color=INK, mfc="none", label=label)
    axes.set_ylim({"e": (0.02, 3), "u": (0.1, 0.5)}[channel])
    logarithmic(axes)
row[0].legend(loc="lower right", fontsize=9)
publish(figure, "magnitudes")

# %% [markdown]
# ## The whole plane of gains
#
# With two parameters we can look at every controller. The DC algorithm walks from its start to
# the nearest edge of the feasible region. The paper's gains lie inside it, close to the optimum.
# Note the strip at the bottom, where gains pass over 108 samples although the loop is unstable.

# %%
landscape = ddd.gain_map(plant, specs, horizon=108)
publish(
    landscape.plot(best, marks={"the paper's PI": ddd.PI(*paper_gains)}, iterates=first), "gain_map"
)

# %% [markdown]
# ## Try it
#
# Every move designs the best PI for the new filters over $L - \nu$ samples, and checks it with the
# paper's matrices. `effort` is $1/W_u$. Raise the bandwidth until no PI is feasible. Or shorten
# $L$, and see the magnitudes cross their bounds while the level still passes. The sliders appear
# once you run the notebook.
#
# The record is just long enough for $L + \nu = 112$, so lower $L$ before you raise $\nu$.

# %%
canvas, row = new_figure(1, 2, size=(9, 3.7))
canvas.subplots_adjust(top=0.82)
for axes in row:
    axes.set(xlim=omega[[0, -1]], ylim=(0.01, 10))
    logarithmic(axes)


def draw(depth, nu, bandwidth, peak, effort):
    n_u, n_y = paper.zero_state_basis(data, depth, nu)
    we, wu = ddd.sensitivity_weight(bandwidth, peak), 1 / effort
    found = ddd.synthesize(plant, ddd.PI(), ddd.mixed_sensitivity(we, wu), horizon=depth - nu)
    pi = found.controller
    checked = level([pi.kp, pi.ki], n_u, n_y, filters(we, wu, depth - nu))

    row = wiped(canvas)
    for axes, channel, weight in zip(row, "eu", (we, signal.lti(wu, 1)), strict=True):
        magnitudes(axes, channel, {"best PI": pi}, weight, omega)
    row[0].legend(loc="lower right", fontsize=9)
    verdict = f"{found.status.replace('_', ' ')} at horizon {depth - nu}, level {checked:.3f}"
    verdict += "" if found.stable else ", loop UNSTABLE"
    canvas.suptitle(f"kp = {pi.kp:.4g}, ki = {pi.ki:.4g}: {verdict}", fontsize=11)
    return canvas


panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    bandwidth=slider(0.03, 0.003, 0.3, log=True),
    peak=slider(2.0, 1.1, 4.0, step=0.05),
    effort=slider(0.3, 0.1, 3, log=True),
)
panel

# %% [markdown]
# ## Other controllers, other specifications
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
# ### When the inequality is convex
#
# If the quadratic part of (13) is positive semidefinite, a Schur complement turns it into a linear
# matrix inequality, and one solve decides it globally. For the channel $r \mapsto z$ the paper
# gives the sufficient condition $Q + S + S^\top + R \preceq 0$, which a gain bound meets up to
# $\gamma = 1$. The sector above is convex too, for this plant.

# %%
for name, channel, supply in [
    ("gain of r -> z at most 1", "z", ddd.Supply.gain(1)),
    ("gain of r -> z at most 1.1", "z", ddd.Supply.gain(1.1)),
    ("the sector on r -> u", "u", sector.supply),
]:
    print(f"{name:27} convex: {paper.qmi(data, L, nu, basis, supply, channel).convex}")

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
# ### The small-gain constraint
#
# Remark 13 keeps the controller's norm below $1/\gamma$, where $\gamma$ is the plant's gain.
#
# > **Two slips in the paper.** It writes that as $T^\top T \prec I/\gamma$, where the square is
# > needed: $T^\top T \prec I/\gamma^2$. And what falls below 1 is the gain around the open loop.
# > The closed loop's gain is bounded neither by 1 nor by $1/\gamma$.
#
# A plain gain serves as a counterexample to each.

# %%
gamma = paper.l2_gain(n_u, n_y).value
for gain in (0.55, -0.34):
    a = gain * np.eye(horizon)[0]
    corrected = paper.is_semidefinite(paper.small_gain_matrix(a, gamma))
    closed = paper.l2_gain(*paper.closed_loop_basis(data, L, nu, a)).value
    print(f"K = {gain:5}: passes as printed: {gain**2 < 1 / gamma}, as corrected: {corrected}")
    print(f"           open-loop gain {abs(gain) * gamma:.2f}, closed-loop gain {closed:.2f}")

# %% [markdown]
# `ddd.SmallGain()` is the corrected constraint.

# %%
with warnings.catch_warnings(**quiet):
    print(ddd.synthesize(plant, ddd.PI(), [*specs, ddd.SmallGain()], horizon=108))

# %% [markdown]
# ### The relaxation for noise
#
# With a trace of noise, 0.01% of the output, the data hold an output without an input, and (13)
# rejects the paper's gains. The paper's remedy lets the eigenvalues miss zero by $|\delta|$.
#
# > **A gap in the paper.** $\delta$ has no meaning of its own. It depends on the basis $V$ and on
# > the square of the data's scale, so the same record in other units gets another verdict.

# %%
noisy = ddd.examples.two_tank.record(223, noise=1e-4)
for scale, delta in [(1, 0), (1, -0.001), (10, -0.001)]:
    record = ddd.Trajectory(scale * noisy.u, scale * noisy.y, noisy.dt)
    q = paper.qmi(record, L, nu, basis, ddd.Supply.gain(1), "e", weight=w["e"], delta=delta)
    print(f"data times {scale:2}, delta = {delta:6}: {paper.is_semidefinite(-q(paper_gains))}")

# %% [markdown]
# [Notebook 7](07_noisy_data.ipynb) replaces $\delta$ with a confidence interval.
#
# ## The design to put on the rig
#
# Leave out `horizon`, and the result holds for all time, stability included.

# %%
design = ddd.synthesize(plant, ddd.PI(), specs)
design

# %%
publish(design.plot(), "design")

# %% [markdown]
# Was the specification a good one to ask for? This is the highest bandwidth that a PI can reach
# for each bound on the control gain. Ours is 0.3. Past about 1, more effort buys a PI almost
# nothing.

# %%
curve = ddd.trade_off(plant, ddd.PI(), efforts=[0.25, 0.3, 0.4, 0.6, 1, 2])
print(curve)
publish(curve.plot(), "trade_off")

# %% [markdown]
# ## What we saw
#
# - A controller that is linear in its parameters turns each specification into a quadratic matrix
#   inequality, built from the record alone.
# - The DC algorithm finds a point on the edge of the feasible region, near its start. From (0, 0)
#   that point passes over 108 samples and fails later.
# - Over 108 samples the paper's PI has level 0.862 for our filters. The best PI has 0.827, with
#   $k_p = 0.1953$ and $k_i = 0.007686$, and is proved to be within 1% of the optimum.
# - For all time the best PI has level 0.882, from the same 223 samples.
#
# [Notebook 5](05_beyond_the_horizon.ipynb) shows how badly a finite horizon can mislead.
