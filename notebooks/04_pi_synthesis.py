# %% [markdown]
# # 4. PI synthesis for mixed sensitivity
#
# **Which PI gains meet a specification, given only the record? And which are the best?**
#
# These are Sections 5 and 6 of the paper, on the simulated two-tank record of
# [notebook 1](01_willems_representation.ipynb). The paper's own gains serve as an example
# throughout.

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true model.
import warnings

import control
import numpy as np
from matplotlib.patches import Patch
from scipy import interpolate, linalg, signal

import ddd
from ddd import paper
from ddd.display.assumptions import beside_truth, explain_assumptions
from ddd.display.iterates import draw_iterates
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import (
    BLUE,
    GREEN,
    GREY,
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
n_u, n_y = paper.zero_state_basis(data, L, nu)
paper_gains = [0.1551, 0.0084]

# %% [markdown]
# ## Section 5: the design inequality
#
# Theorem 11 says that a channel is dissipative over $L - \nu$ samples exactly when one matrix, made
# of the record and the controller's impulse response $a$, has no negative eigenvalue. To design is
# to read that as an inequality in $a$:
#
# $$\begin{pmatrix} N_u \\ N_y \end{pmatrix}^{\!\top} M(a)^\top\, \Pi_{L-\nu}\, M(a)
#   \begin{pmatrix} N_u \\ N_y \end{pmatrix} \succeq 0. \qquad (12)$$
#
# ### A PI is two Toeplitz matrices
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
# ### The quadratic matrix inequality
#
# $M(a(p))$ is affine in $p$, and (12) holds it twice. With its sign turned, (12) is a quadratic
# matrix inequality (QMI):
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
# `paper.qmi` sorts the terms in the same way for any channel. Each specification gives one QMI, and
# all must hold. Here the gain from the reference must stay below 1.2 to the error, and below 0.3 to
# the control input.

# %%
bounds = {"e": 1.2, "u": 0.3}
plain_qmis = [paper.qmi(data, L, nu, basis, ddd.Supply.gain(bounds[c]), c) for c in bounds]
for channel, q in zip(bounds, plain_qmis, strict=True):
    met = [paper.is_semidefinite(-q(p)) for p in (paper_gains, [0.2, 0.03])]
    print(f"{channel}: Q_ij is {q.qij.shape}, convex: {q.convex}")
    print("   met by the paper's gains: {}, by (0.2, 0.03): {}".format(*met))

# %% [markdown]
# ### Algorithm 1
#
# > **Algorithm 1.** From a record to parameters $p$ that meet a specification over $L - \nu$
# > samples.
# >
# > 1. **Specify.** Fix the supply rates that each channel must obey, and the matrices $T_i$ that
# >    give the controller its structure.
# > 2. **Record.** Run one experiment on the plant, with an input that is exciting of order
# >    $L + \nu$.
# > 3. **Solve.** Search for a $p$ with $Q(p) \preceq 0$ in every QMI (13), by difference-of-convex
# >    (DC) programming.
# > 4. **Connect.** Close the loop with $u = T(a(p))\,e$.
#
# Step 3 needs more than an SDP solver, since (13) is seldom convex. The paper takes the DC method
# from Niu and Pham Dinh. We have not seen their text, and read it as follows.
#
# Replace each product $p_i p_j$ by a new unknown $W_{ij}$, which makes (13) linear, and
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
found = paper.synthesize(plain_qmis, start=[0.2, 0.03])
for k, p in enumerate(found.history):
    passes = all(paper.is_semidefinite(-q(p)) for q in plain_qmis)
    print(f"iterate {k}: kp = {p[0]:.3f}, ki = {p[1]:.4f}, passes (13): {passes}")
print(found.reason)

# %% [markdown]
# ### Mixed sensitivity
#
# Plain bounds do not ask the loop to follow a reference: $p = 0$ meets both. Filters can ask that.
#
# > **Remark 12.** Put a filter $W_e$ on the error and a filter $W_u$ on the control input, and ask
# > for a gain of at most 1 from the reference to each filter's output. With $w_j$ for a filter's
# > impulse response, (12) becomes, for $j = e, u$,
# >
# > $$X_j^\top \begin{pmatrix} I & 0 \\ 0 & -I \end{pmatrix} X_j \succeq 0, \qquad
# >   X_j = \begin{pmatrix} I & 0 \\ 0 & T(w_j) \end{pmatrix} M_j(a(p))
# >   \begin{pmatrix} N_u \\ N_y \end{pmatrix}. \qquad (14)$$
#
# That is again a QMI of the form (13).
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
print(f"level of the paper's PI: {level(paper_gains, n_u, n_y, w):.6f}")

# %% [markdown]
# So the paper's gains meet our specification.
#
# ### The small-gain constraint
#
# > **Remark 13.** Further inequalities in $p$ can join the QMIs. One that is convex keeps the norm
# > of $T(a(p))$ below $1/\gamma$, where $\gamma$ is the plant's gain by Theorem 6.
#
# `paper.small_gain_matrix` builds it.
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
# ## Section 6: the two tanks
#
# Now Algorithm 1 on the paper's example. Steps 1 and 2 are done: a PI, the two filters, and the
# record, whose 223 samples are exciting of order $L + \nu = 112$. Here is step 3, from $p = 0$.


# %%
def inequalities(gamma):
    bound = ddd.Supply.gain(gamma)
    return [paper.qmi(data, L, nu, basis, bound, c, weight=w[c]) for c in "eu"]


qmis = inequalities(1)
walked = paper.synthesize(qmis, start=[0, 0])
print("kp = {:.3f}, ki = {:.4f}".format(*walked.p))
print(f"{walked.reason}, at level {level(walked.p, n_u, n_y, w):.3f}")

# %% [markdown]
# With two parameters we can look at every controller. Choose a start, and the iterates walk from
# there to a nearby point on the edge of the feasible region. The first step does nearly all the
# work, and a start inside the region is not moved at all. Try $k_p = 0.4$, $k_i = 0$: it ends in
# the strip at the bottom, where gains pass over 108 samples although the loop is unstable.

# %% tags=["hide-input"]
# Draw the iterates on a map of the level. The true model only tells where the loop is unstable.
true_model = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, 0.5)
true_ratio = control.tf(true_model)
g = (n_y @ np.linalg.pinv(n_u))[:, 0]


def quick_gain(kp, ki, channel):
    """One channel's share of `level`, from impulse responses, since the map needs it 600 times."""
    a = [kp, ki] @ basis[:, :, 0]
    one_plus_loop = np.eye(horizon)[0] + signal.lfilter(a, 1, g)
    x = paper.toeplitz(signal.lfilter({"e": 1, "u": a}[channel], one_plus_loop, w[channel]))
    return np.sqrt(linalg.eigvalsh(x.T @ x)[-1])


def radius(kp, ki):
    """The largest pole of the true loop. Its stability is something that (13) cannot see."""
    num, den = true_ratio.num[0][0], true_ratio.den[0][0]
    poles = np.roots(
        np.polyadd(np.convolve(den, [1, -1]), np.convolve(num, [kp, ki * data.dt - kp]))
    )
    return np.abs(poles).max()


def on_the_plane(function, *arguments):
    """A smooth function of kp and ki on the map's grid, interpolated from a coarser one."""
    coarse = [np.linspace(x[0], x[-1], 17) for x in mesh]
    values = np.vectorize(function)(coarse[0][:, None], coarse[1], *arguments)
    return interpolate.RectBivariateSpline(*coarse, values)(*mesh).T


mesh = np.linspace(-0.07, 0.47, 82), np.linspace(-0.006, 0.021, 82)
levels = np.maximum(on_the_plane(quick_gain, "e"), on_the_plane(quick_gain, "u"))
radii = np.vectorize(radius)(mesh[0], mesh[1][:, None])
backdrop, plane = new_figure(size=(8, 4.2))
backdrop.subplots_adjust(left=0.12, right=0.75)
key = []
for values, between, colour, label in [
    (levels, [0, 1], GREEN, "passes (13)"),
    (radii, [1, np.inf], RED, "unstable loop"),
]:
    plane.contourf(*mesh, values, between, colors=[colour], alpha=0.2)
    plane.contour(*mesh, values, [1], colors=[colour])
    key.append(Patch(color=colour, alpha=0.3, label=label))
contours = plane.contour(*mesh, levels, [0.9, 1.2, 1.5], colors=GREY, linewidths=0.7)
plane.clabel(contours, fontsize=8)
key += plane.plot([], [], color=GREY, linestyle="-", linewidth=0.7, label="level")
key += plane.plot(*paper_gains, "o", color=INK, linestyle="", label="the paper's PI")
key += plane.plot([], [], "o-", color=BLUE, markersize=4, label="iterates")
plane.legend(handles=key, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=9, frameon=False)
plane.set(xlabel="$k_p$", ylabel="$k_i$ (1/s)", xlim=(-0.07, 0.47), ylim=(-0.006, 0.021))
plane.grid(False)
path = []


def draw_walk(kp, ki):
    found = paper.synthesize(qmis, start=[kp, ki], max_solves=40)
    for artist in path:
        artist.remove()
    path[:] = draw_iterates(plane, found.history)
    path.extend(plane.plot(kp, ki, "s", color=BLUE, markerfacecolor="white", zorder=4))
    if found.feasible:
        end = "kp = {:.3f}, ki = {:.4f}".format(*found.p)
        heading(plane, subscripted(f"Iterate {len(found.history) - 1} passes (13): {end}"))
    else:
        heading(plane, "No iterate passes (13)")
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
# ### The paper's figures
#
# Step 4 can be tried on the record too. Figure 3 is the step response: its thick lines come from
# Proposition 9, as in notebook 3, and end with the horizon.
#
# The paper says that Figure 4, the magnitudes, takes a model of the plant. It does not. A Hankel
# matrix of depth $\nu + 1$ has one row vector that annihilates it, and that is the plant's
# difference equation. It also carries the step response on (thin lines), to show that the error
# does vanish.

# %%
shallow = np.vstack([paper.hankel(data.u, nu + 1), paper.hankel(data.y, nu + 1)])
law = np.linalg.svd(shallow)[0][:, -1]
on_u, on_y = np.split((law / law[-1]).round(12), 2)
from_record = control.ss(control.tf(-on_u[::-1], on_y[::-1], data.dt))


def later_response(kp, ki, time):
    K = control.ss(1, 1, ki * data.dt, kp, dt=data.dt)
    return control.step_response(control.feedback(from_record * K), time).outputs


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
    axes.plot(time, steps[name], linewidth=2.4, label=name, **line)
    later = later_response(kp, ki, long_time)
    axes.plot(long_time[horizon - 1 :], later[horizon - 1 :], linewidth=1, **line)
for width, label in ((2.4, "by Proposition 9"), (1, "by the difference equation")):
    axes.plot([], [], color=GREY, linestyle="-", linewidth=width, label=label)
axes.axhline(1, **GUIDE)
axes.axvline(time[-1], **GUIDE)
axes.text(time[-1] + 2, 0.02, "end of the horizon", fontsize=9, color=INK)
axes.set(xlabel="time (s)", ylabel="output $z$", xlim=(0, 200))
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
# ### Try it
#
# Every move runs Algorithm 1 on a record of $N$ samples, with `check=False` as in notebook 1. The
# search starts from a rough guess, $k_p = (2 + 1/\text{peak}) \sqrt{\text{bandwidth} \cdot
# \text{effort}}$ and $k_i = \text{bandwidth}$, and ends at the first gains that pass. It gives up
# after 25 calls of the solver. The title adds the true level if that differs.
#
# - As it starts, the level passes over 108 samples, although a magnitude crosses its bound.
# - Raise the effort or lower the peak, and the gains follow.
# - Raise the bandwidth. At 0.045 rad/s no PI is left.
# - Then shorten $L$ to 20. The level passes again, since a short horizon hides more.
# - Set $\nu = 1$. No gains are found, although the paper's do meet the specification.
# - Lower $N$ to 150 and set the bandwidth to 0.05. Gains are called feasible that are not.

# %% tags=["hide-input"]
# Design from the record, and draw the step response and the magnitudes beside the truth.
true_impulse = control.forced_response(true_model, None, np.eye(130)[0]).outputs
ASIDE = {"color": GREY, "linestyle": "--", "linewidth": 1.2}

canvas, row = new_figure(1, 3, size=(10, 3.7))
canvas.subplots_adjust(top=0.8, wspace=0.3)
row[0].set(xlabel="time (s)", ylabel="output $z$")
row[0].locator_params(nbins=4)
heading(row[0], "Unit step of the reference")
for axes, channel in zip(row[1:], "eu", strict=True):
    axes.set(xlabel="frequency (rad/s)", ylabel="magnitude", xlim=omega[[0, -1]], ylim=(0.01, 10))
    logarithmic(axes)
    heading(axes, titles[channel])
lettered(row)


def step_response(gains, n_u, n_y):
    a = gains @ paper.pi_basis(len(n_u), data.dt)[:, :, 0]
    n_r, n_z = np.vsplit(paper.loop_matrix(a) @ np.vstack([n_u, n_y]), 2)
    return n_z @ np.linalg.lstsq(n_r, np.ones(len(n_u)))[0]


def draw(depth, nu, samples, bandwidth, peak, effort):
    record, h = ddd.examples.two_tank.record(samples), depth - nu
    explain_assumptions(record, depth, nu, order=2)
    weights = filters(bandwidth, peak, effort)
    w, basis, bound = impulses(weights, h), paper.pi_basis(h, data.dt), ddd.Supply.gain(1)
    qmis = [paper.qmi(record, depth, nu, basis, bound, c, weight=w[c], check=False) for c in w]
    start = [(2 + 1 / peak) * np.sqrt(bandwidth * effort), bandwidth]
    found = paper.synthesize(qmis, start, max_solves=25)

    # The true model gives a basis too: the unit inputs, and its response to each.
    ours = paper.zero_state_basis(record, depth, nu, check=False)
    true = np.eye(h), paper.toeplitz(true_impulse[:h])
    gains = found.p if found.feasible else paper_gains
    levels = beside_truth(level(gains, *ours, w), level(gains, *true, w), digits=3)
    if found.feasible:
        name, line = "designed PI", LINES[0]
        title = subscripted("kp = {:.4g}, ki = {:.4g}".format(*gains))
        title += f": feasible at horizon {h}, level {levels}"
    else:
        name, line = "the paper's PI", ASIDE
        title = f"No gains found at horizon {h}. In grey is the paper's PI, at level {levels}"
    if radius(*gains) > 1 + 1e-9:
        warnings.warn("this loop is unstable, which (13) cannot see.", ddd.HorizonWarning, 1)

    left, *others = wiped(canvas)
    time, marker = np.arange(h) * data.dt, "." if h < 20 else ""
    left.plot(time, step_response(gains, *ours), marker=marker, zorder=3, label=name, **line)
    left.plot(time, step_response(gains, *true), **TRUTH, label="on the true model")
    if found.feasible:
        left.plot(time, step_response(start, *ours), **ASIDE, label="start of the search")
    left.axhline(1, **GUIDE)
    left.legend(fontsize=8)
    for axes, (size, limit) in zip(others, magnitudes(gains, weights).values(), strict=True):
        axes.plot(omega, size, **line)
        axes.plot(omega, limit, **BOUND, label="inverse filter")
    axes.legend(loc="lower right", fontsize=8)
    canvas.suptitle(title, fontsize=11, color=INK if found.feasible else RED)
    return canvas


# %%
panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    samples=slider(223, 150, 300, label="N"),
    bandwidth=slider(0.03, 0.003, 0.3, log=True),
    peak=slider(2.0, 1.1, 4.0, step=0.05),
    effort=slider(0.3, 0.1, 3, log=True),
)
panel

# %% [markdown]
# ## What we saw
#
# - A controller that is linear in its parameters turns each specification into a quadratic matrix
#   inequality, built from the record alone.
# - The DC algorithm finds a point on the edge of the feasible region, near its start. That point
#   may give an unstable loop.
# - Over 108 samples the paper's PI has level 0.862 for our filters. Tightening the bounds reaches
#   0.83.
#
# [Notebook 5](05_beyond_the_horizon.ipynb) leads from these matrices to the rest of `ddd`, and
# shows how badly a finite horizon can mislead.
