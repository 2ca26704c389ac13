# %% [markdown]
# # 4. PI synthesis for mixed sensitivity
#
# **Which PI gains meet a specification, given only the record? And which are the best?**
#
# These are Sections 5 and 6 of the paper, on the simulated two-tank record of
# [notebook 1](01_willems_representation.ipynb).

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true model.
import warnings

import control
import numpy as np
from scipy import signal

import ddd
from ddd import paper
from ddd.display.assumptions import beside_truth, explain_assumptions
from ddd.display.maps import draw_iterates
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import (
    BLUE,
    GUIDE,
    INK,
    LINES,
    RED,
    TRUTH,
    heading,
    lettered,
    logarithmic,
    new_figure,
    publish,
    subscripted,
)

# %%
data = ddd.examples.two_tank.record(223)
L, nu = 110, 2
horizon = L - nu
paper_gains = [0.1551, 0.0084]

# %% [markdown]
# ## A PI is two Toeplitz matrices
#
# Write the controller as $T(a(p)) = \sum_i p_i\, T_i$, with fixed matrices $T_i$ and unknown
# numbers $p_i$. For a PI, $p = (k_p, k_i)$. $T_0$ passes the present error, and $T_1$ sums the past
# ones, times the sampling time. Here are their first six rows and columns, and the paper's PI.

# %%
basis = paper.pi_basis(horizon, data.dt)
T_a = np.tensordot(paper_gains, basis, 1)

# %% tags=["hide-input"]
# Draw the corner of each matrix.
matrices = {"$T_0$": basis[0], "$T_1$": basis[1], r"$T(a) = k_p\,T_0 + k_i\,T_1$": T_a}
figure, row = new_figure(1, 3, size=(9, 3.1))
figure.subplots_adjust(wspace=0.2)
for axes, (name, matrix) in zip(row, matrices.items(), strict=True):
    corner = matrix[:6, :6]
    axes.imshow(np.sqrt(corner / corner.max()), "Blues", vmin=0, vmax=2.2, aspect="auto")
    for (i, j), entry in np.ndenumerate(corner):
        axes.text(
            j, i, f"{entry:g}", ha="center", va="center", fontsize=7.5 if 0 < entry < 0.2 else 9
        )
    axes.set(xlabel="sample of the error $e$", xticks=range(6), yticks=range(6))
    axes.grid(False)
    heading(axes, name)
row[0].set_ylabel("sample of the input $u$")
lettered(row)
publish(figure, "pi_toeplitz")

# %% [markdown]
# ## The specification
#
# Mixed sensitivity puts a filter $W_e$ on the error and a filter $W_u$ on the control input, and
# asks for a gain of at most 1 from the reference to each (Remark 12). A filter acts as the Toeplitz
# matrix of its impulse response $w_j$, so notebook 3's test becomes, for $j = e, u$,
#
# $$X_j^\top \begin{pmatrix} I & 0 \\ 0 & -I \end{pmatrix} X_j \succeq 0, \qquad
#   X_j = \begin{pmatrix} I & 0 \\ 0 & T(w_j) \end{pmatrix} M_j(a(p))
#   \begin{pmatrix} N_u \\ N_y \end{pmatrix}. \qquad (14)$$
#
# We call the larger of the two gains the **level**. The paper does not print its filters, so these
# are ours, sampled by Tustin's rule:
#
# $$W_e(s) = \frac{s/2 + 0.03}{s + 0.0003}, \qquad W_u = \frac{1}{0.3}.$$
#
# They ask for a bandwidth of about 0.03 rad/s, a peak of the sensitivity below 2, and a control
# effort (the gain from $r$ to $u$) below 0.3.


# %%
def filters(bandwidth=0.03, peak=2, effort=0.3):
    """Each channel's filter, as numerator and denominator in z."""
    on_error = signal.bilinear([1 / peak, bandwidth], [1, bandwidth / 100], fs=1 / data.dt)
    return {"e": on_error, "u": ([1], [effort])}


def impulses(weights, samples):
    return {c: signal.lfilter(*weights[c], np.eye(samples)[0]) for c in weights}


def level(gains, n_u, n_y, w):
    """The least gain bound that passes on both channels."""
    a = gains @ paper.pi_basis(len(n_u), data.dt)[:, :, 0]
    levels = []
    for channel in w:
        n_r, n_out = np.vsplit(paper.loop_matrix(a, channel) @ np.vstack([n_u, n_y]), 2)
        levels.append(paper.l2_gain(n_r, paper.toeplitz(w[channel]) @ n_out).value)
    return max(levels)


w = impulses(filters(), horizon)
n_u, n_y = paper.zero_state_basis(data, L, nu)
print(f"level of the paper's PI: {level(paper_gains, n_u, n_y, w):.6f}")

# %% [markdown]
# So the paper's gains meet our specification.
#
# ## The quadratic matrix inequality
#
# $M(a(p))$ is affine in $p$, and the test holds it twice. With its sign turned, the test is a
# quadratic matrix inequality (QMI):
#
# $$Q(p) = Q_0 + \sum_i p_i\, Q_i + \sum_{i \le j} p_i\, p_j\, Q_{ij} \preceq 0. \qquad (13)$$
#
# For the channel $r \mapsto z$ we have $r = (N_u + T(a) N_y)\beta$ and $z = T(a) N_y \beta$. Put
# these into a supply rate with the numbers $Q$, $S$ and $R$, and sort by powers of $p$:
#
# $$\begin{aligned}
#   Q_0 &= -Q\, N_u^\top N_u, \\
#   Q_i &= -(Q + S)\, \big(N_u^\top T_i N_y + N_y^\top T_i^\top N_u\big), \\
#   V_{ij} &= -(Q + 2S + R)\, N_y^\top T_i^\top T_j N_y, \\
#   Q_{ii} &= V_{ii}, \qquad Q_{ij} = V_{ij} + V_{ji} \quad (i < j).
#   \end{aligned}$$
#
# `paper.qmi` sorts the terms in the same way for any channel and filter. Each specification gives
# one QMI, and all must hold.


# %%
def inequalities(gamma):
    bound = ddd.Supply.gain(gamma)
    return [paper.qmi(data, L, nu, basis, bound, c, weight=w[c]) for c in "eu"]


qmis = inequalities(1)
for channel, q in zip("eu", qmis, strict=True):
    met = [paper.is_semidefinite(-q(p)) for p in (paper_gains, [0, 0], [0.5, 0.01])]
    print(f"{channel}: Q_ij is {q.qij.shape}, convex: {q.convex}")
    print("   met by the paper's gains: {}, by (0, 0): {}, by (0.5, 0.01): {}".format(*met))

# %% [markdown]
# ## The DC algorithm
#
# The inequality on the error is not convex. Step 3 of the paper's Algorithm 1 hands it to the
# difference-of-convex (DC) method of Niu and Pham Dinh. We have not seen their text, and read it as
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
# eigenvector. `paper.synthesize` does this, and the eigenvalues of (13) give its verdict.

# %%
walked = paper.synthesize(qmis, start=[0, 0])
for k, p in enumerate(walked.history[1:], 1):
    passes = all(paper.is_semidefinite(-q(p)) for q in qmis)
    print(f"step {k}: kp = {p[0]:.3f}, ki = {p[1]:.4f}, passes (13): {passes}")
print(f"{walked.reason}, at level {level(walked.p, n_u, n_y, w):.3f}")

# %% [markdown]
# With two parameters we can look at every controller. Choose a start, and the iterates walk from
# there to a nearby point on the edge of the feasible region. The first step does nearly all the
# work, and a start inside the region is not moved at all. Try $k_p = 0.4$, $k_i = 0$: it ends in
# the strip at the bottom, where gains pass over 108 samples although the loop is unstable.

# %% tags=["hide-input"]
# Draw the iterates of paper.synthesize. Only the map behind them comes from ddd.gain_map.
backdrop = ddd.gain_map(
    ddd.Plant(data),
    ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3),
    horizon,
    kp=(-0.07, 0.47),
    ki=(-0.006, 0.021),
).plot(marks={"the paper's PI": ddd.PI(*paper_gains)})
path = []


def draw_walk(kp, ki):
    found, axes = paper.synthesize(qmis, start=[kp, ki]), backdrop.axes[0]
    for artist in path:
        artist.remove()
    path[:] = draw_iterates(axes, found.history)
    path.extend(axes.plot(kp, ki, "s", color=BLUE, markerfacecolor="white", zorder=4))
    end = "kp = {:.3f}, ki = {:.4f}".format(*found.p)
    outcome = "passes" if found.feasible else "fails"
    heading(axes, subscripted(f"Iterate {len(found.history) - 1} {outcome} (13): {end}"))
    return backdrop


# %%
walk = explore(
    draw_walk,
    kp=slider(0.0, -0.05, 0.45, step=0.01, label="start: kp"),
    ki=slider(0.0, -0.005, 0.02, step=0.0005, label="start: ki"),
)
walk

# %% [markdown]
# The algorithm stops at the first gains that pass, and does not look for good ones. To get those,
# tighten the bound $\gamma$ on both gains until it finds none.

# %%
for gamma in (0.85, 0.83, 0.82):
    found = paper.synthesize(inequalities(gamma))
    if found.feasible:
        our_gains = found.p
        print(f"gamma = {gamma}: kp = {found.p[0]:.3f}, ki = {found.p[1]:.4f}")
    else:
        print(f"gamma = {gamma}: {found.reason}")

# %% [markdown]
# ## The paper's figures
#
# Figure 3 is the step response. It comes from the record as in notebook 3, and ends with the
# horizon. The paper says that Figure 4, the magnitudes, takes a model of the plant. It does not:
# notebook 1 read the plant's difference equation off the record. That also carries the step
# response on (thin lines), to show that the error does vanish.

# %%
shallow = np.vstack([paper.hankel(data.u, nu + 1), paper.hankel(data.y, nu + 1)])
law = np.linalg.svd(shallow)[0][:, -1]
on_u, on_y = np.split((law / law[-1]).round(12), 2)
from_record = control.ss(control.tf(-on_u[::-1], on_y[::-1], data.dt))
true_model = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, 0.5)


def channels(G, kp, ki):
    K = control.ss(1, 1, ki * G.dt, kp, dt=G.dt)
    return {
        "z": control.feedback(G * K),
        "e": control.feedback(1, G * K),
        "u": control.feedback(K, G),
    }


compared = {"the paper's PI": paper_gains, "our PI": our_gains}
steps = {
    name: paper.closed_loop_response(data, L, nu, gains @ basis[:, :, 0], r=1)
    for name, gains in compared.items()
}

omega = np.geomspace(1e-3, 6, 241)
z = np.exp(1j * omega * data.dt)
print("the record gives the true frequency response:", np.allclose(from_record(z), true_model(z)))

# %% tags=["hide-input"]
# Draw the step responses.
time, long_time = data.time[:horizon], np.arange(400) * data.dt
figure, axes = new_figure()
for (name, (kp, ki)), line in zip(compared.items(), LINES, strict=False):
    label = subscripted(f"{name}: kp = {kp:.{3 if name == 'our PI' else 4}f}, ki = {ki:.4f}")
    axes.plot(time, steps[name], linewidth=2.4, label=label, **line)
    later = control.step_response(channels(from_record, kp, ki)["z"], long_time).outputs
    axes.plot(long_time[horizon - 1 :], later[horizon - 1 :], linewidth=1, **line)
axes.axhline(1, **GUIDE)
axes.axvline(time[-1], **GUIDE)
axes.text(time[-1] + 2, 0.02, "end of the horizon", fontsize=9, color=INK)
axes.set(xlabel="time (s)", ylabel="output $y$", xlim=(0, 200))
axes.legend(loc="center right", fontsize=9)
publish(figure, "step_response")

# %% [markdown]
# A level below 1 for all time would mean that each magnitude stays under the inverse of its
# filter. The lower row divides one by the other, and shows where they come closest.

# %% tags=["hide-input"]
# Draw the magnitudes and their bounds, above the ratio of the two.
BOUND = {"color": RED, "linestyle": ":", "linewidth": 1.5}
titles = {"e": "Reference to error $e$", "u": "Reference to input $u$"}


def magnitudes(gains, weights):
    """For each channel, its magnitude and the inverse of its filter's."""
    k = gains[0] + gains[1] * data.dt / (z - 1)
    to_error = 1 / (1 + plant_response * k)
    sizes = {"e": np.abs(to_error), "u": np.abs(k * to_error)}
    return {
        c: (sizes[c], np.abs(np.polyval(den, z) / np.polyval(num, z)))
        for c, (num, den) in weights.items()
    }


plant_response = from_record(z)
figure, grid = new_figure(2, 2, size=(9, 5), sharex=True, height_ratios=(3, 2))
for (upper, lower), channel in zip(grid.T, "eu", strict=True):
    for (name, gains), line in zip(compared.items(), LINES, strict=False):
        size, bound = magnitudes(gains, filters())[channel]
        upper.plot(omega, size, label=name, linewidth=1.2, **line)
        lower.plot(omega, size / bound, linewidth=1.2, **line)
    upper.plot(omega, bound, **BOUND, label="inverse filter")
    lower.axhline(1, **BOUND)
    upper.set(
        ylabel="magnitude", xlim=omega[[0, -1]], ylim={"e": (0.02, 3), "u": (0.1, 0.5)}[channel]
    )
    lower.set(xlabel="frequency (rad/s)", ylabel="magnitude / bound", ylim=(0.4, 1.1))
    logarithmic(upper)
    heading(upper, titles[channel])
grid[0, 0].legend(loc="lower right", fontsize=9)
lettered(grid.flat)
publish(figure, "magnitudes")

# %% [markdown]
# ## Try it
#
# Every move runs `paper.synthesize` from the paper's gains, on a record of $N$ samples and with
# `check=False`, as in notebook 1. The title gives the verdict, and the true level if that differs.
#
# - Raise the bandwidth. The gains start to move at about 0.037 rad/s, and at 0.045 no PI is left.
# - Then shorten $L$ to 20. The level passes again, while the magnitudes cross their bounds.
# - Set $\nu = 1$. No gains are found, although the paper's do meet the specification.
# - Lower $N$ to 150 and set the bandwidth to 0.05. Gains are called feasible that are not.

# %% tags=["hide-input"]
# Design from the record, and draw the step response and the magnitudes beside the truth.
true_impulse = control.forced_response(true_model, None, np.eye(130)[0]).outputs


def loop_canvas():
    figure, row = new_figure(1, 3, size=(10, 3.7))
    figure.subplots_adjust(top=0.8, wspace=0.3)
    row[0].set(xlabel="time (s)", ylabel="output $y$")
    row[0].locator_params(nbins=4)
    heading(row[0], "Unit step of the reference")
    for axes, channel in zip(row[1:], "eu", strict=True):
        axes.set(
            xlabel="frequency (rad/s)", ylabel="magnitude", xlim=omega[[0, -1]], ylim=(0.01, 10)
        )
        logarithmic(axes)
        heading(axes, titles[channel])
    lettered(row)
    return figure


def show(figure, gains, weights, verdict, step, true_step):
    left, *others = wiped(figure)
    time, marker = np.arange(len(step)) * data.dt, "." if len(step) < 20 else ""
    left.plot(time, step, marker=marker, zorder=3, label="from the record", **LINES[0])
    left.plot(time, true_step, **TRUTH, label="true model")
    left.axhline(1, **GUIDE)
    left.legend(fontsize=9)
    for axes, (size, bound) in zip(others, magnitudes(gains, weights).values(), strict=True):
        axes.plot(omega, size, **LINES[0])
        axes.plot(omega, bound, **BOUND, label="inverse filter")
    axes.legend(loc="lower right", fontsize=9)
    figure.suptitle(subscripted("kp = {:.4g}, ki = {:.4g}: ".format(*gains)) + verdict, fontsize=11)
    return figure


canvas = loop_canvas()


def draw(depth, nu, samples, bandwidth, peak, effort):
    record, h = ddd.examples.two_tank.record(samples), depth - nu
    explain_assumptions(record, depth, nu, order=2)
    weights, basis, bound = (
        filters(bandwidth, peak, effort),
        paper.pi_basis(h, data.dt),
        ddd.Supply.gain(1),
    )
    w = impulses(weights, h)
    qmis = [paper.qmi(record, depth, nu, basis, bound, c, weight=w[c], check=False) for c in w]
    found = paper.synthesize(qmis, start=paper_gains)

    # The true model gives a basis too: the unit inputs, and its response to each.
    ours = paper.zero_state_basis(record, depth, nu, check=False)
    true = np.eye(h), paper.toeplitz(true_impulse[:h])
    loop, steps = paper.loop_matrix(found.p @ basis[:, :, 0]), []
    for pair in (ours, true):
        n_r, n_z = np.vsplit(loop @ np.vstack(pair), 2)
        steps.append(n_z @ np.linalg.lstsq(n_r, np.ones(h))[0])
    levels = beside_truth(level(found.p, *ours, w), level(found.p, *true, w), digits=3)
    verdict = "feasible" if found.feasible else "no feasible gains found"
    if np.abs(channels(true_model, *found.p)["e"].poles()).max() >= 1:
        warnings.warn("this loop is unstable, which (13) cannot see.", ddd.HorizonWarning, 1)
    return show(canvas, found.p, weights, f"{verdict} at horizon {h}, level {levels}", *steps)


# %%
panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    samples=slider(250, 150, 300, label="N"),
    bandwidth=slider(0.03, 0.003, 0.3, log=True),
    peak=slider(2.0, 1.1, 4.0, step=0.05),
    effort=slider(0.3, 0.1, 3, log=True),
)
panel

# %% [markdown]
# ## The rest of Section 5
#
# ### When the inequality is convex
#
# If the quadratic part of (13) is positive semidefinite, a Schur complement turns it into a linear
# matrix inequality, and one solve decides it globally. For the channel $r \mapsto z$ the paper
# gives the sufficient condition $Q + S + S^\top + R \preceq 0$, which a gain bound meets up to
# $\gamma = 1$. For this plant, keeping $r \mapsto u$ in the sector from 0.1 to 0.25 is convex too.

# %%
for name, channel, supply in [
    ("gain of r -> z at most 1", "z", ddd.Supply.gain(1)),
    ("gain of r -> z at most 1.1", "z", ddd.Supply.gain(1.1)),
    ("the sector on r -> u", "u", ddd.Supply.sector(0.1, 0.25)),
]:
    print(f"{name:27} convex: {paper.qmi(data, L, nu, basis, supply, channel).convex}")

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
# ### The relaxation for noise
#
# With a trace of noise, 0.01% of the output, the data hold an output without an input, and (13)
# rejects the paper's gains. The paper's remedy lets the eigenvalues miss zero by $|\delta|$:
#
# $$-Q(p) \succeq \delta I, \qquad \delta < 0.$$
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
# ## The short way
#
# Everything above stands on `ddd.paper`. The rest of `ddd` takes a plant, a controller with free
# gains and a list of specifications. With `method="dc"` it runs the same algorithm, and warns that
# the first feasible gains are a poor choice: their verdict ends with the horizon.

# %%
plant = ddd.Plant(data)
specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth=0.03), 1 / 0.3)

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
print("level     reported   by (14)     truth")
for name, found in {"dc": first, "optimal": best}.items():
    gains = [found.parameters["kp"], found.parameters["ki"]]
    true = max(
        np.linalg.norm(paper.toeplitz(control.forced_response(system, time, w[c]).outputs), 2)
        for c, system in channels(true_model, *gains).items()
        if c in w
    )
    digits = 5 if found is best else 3
    levels = found.level, level(gains, n_u, n_y, w), true
    print(f"{name:8}", *(f"{x:9.{digits}f}" for x in levels))

# %% [markdown]
# On the gain map, the paper's gains lie inside the feasible region, close to the optimum.

# %%
gain_map = ddd.gain_map(plant, specs, horizon=108)
marks = {"the paper's PI": ddd.PI(*paper_gains)}
publish(gain_map.plot(best, marks=marks, iterates=first), "gain_map")

# %% [markdown]
# ### Other controllers, other specifications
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
# ### The design to put on the rig
#
# Leave out `horizon`, and the result holds for all time, stability included.

# %%
design = ddd.synthesize(plant, ddd.PI(), specs)
design

# %%
publish(design.plot(), "design")

# %% [markdown]
# Here every move designs the best PI for all time. No magnitude crosses its bound while the level
# is at most 1.

# %% tags=["hide-input"]
# Design with ddd.synthesize, and draw as above.
second_canvas = loop_canvas()


def draw_best(bandwidth, peak, effort):
    wanted = ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth, peak), 1 / effort)
    found = ddd.synthesize(plant, ddd.PI(), wanted)
    gains = found.parameters["kp"], found.parameters["ki"]
    step = ddd.Loop(plant, found.controller).step_response(len(long_time))
    true_step = control.step_response(channels(true_model, *gains)["z"], long_time).outputs
    verdict = f"{found.status.replace('_', ' ')} for all time, level {found.level:.3f}"
    return show(second_canvas, gains, filters(bandwidth, peak, effort), verdict, step, true_step)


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
