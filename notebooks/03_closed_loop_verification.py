# %% [markdown]
# # 3. Closed-loop verification
#
# **Will this controller meet its specification? Can we tell before we connect it?**
#
# This is Section 4 of the paper. We have the simulated open-loop record of
# [notebook 1](01_willems_representation.ipynb) and the paper's PI controller,
# $K(z) = k_p + k_i\,T_s/(z - 1)$ with $k_p = 0.1551$ and $k_i = 0.0084$.

# %%
import warnings

import control
import numpy as np

import ddd
from ddd import paper
from ddd.display.diagrams import loop_diagram
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import GUIDE, LINES, heading, new_figure, publish

data = ddd.examples.two_tank.record(223)
L, nu = 110, 2
horizon = L - nu

publish(loop_diagram(), "loop")

# %% [markdown]
# The controller enters through its impulse response $a$: first $k_p$, then $k_i T_s$ for ever.


# %%
def pi_response(kp, ki, samples):
    return np.r_[kp, np.full(samples - 1, ki * data.dt)]


a = pi_response(0.1551, 0.0084, horizon)
a[:5]

# %% [markdown]
# ## Is the loop well posed?
#
# The signals in the loop are determined unless the two direct feedthroughs give $1 + D D_c = 0$
# (Proposition 8). $D_c$ is $a_0$. $D$ comes from the data, as the first output over the first
# input of a trajectory from rest. The tanks have none, so any controller will do. With a
# feedthrough of 0.5 added to the record, a direct gain of −2 will not.

# %%
with_feedthrough = ddd.Trajectory(data.u, data.y + 0.5 * data.u, data.dt)
for record, controller in [(data, a), (with_feedthrough, a), (with_feedthrough, [-2.0])]:
    print(
        f"D = {paper.feedthrough(record, nu):z.3f}, D_c = {controller[0]:7.4f}, well posed:",
        paper.is_well_posed(record, nu, controller),
    )

# %% [markdown]
# ## The trajectories of a loop that was never closed
#
# From rest, two systems with one input and one output commute. So we may swap plant and
# controller without changing the way from $r$ to $e$ or $z$.

# %%
publish(loop_diagram(interchanged=True), "loop_interchanged")

# %% [markdown]
# Now read any trajectory of the plant from rest as the pair $(e, w)$. The controller makes
# $z = T(a)\,w$ of it, and the reference that would have caused it is $r = e + z$. No equation is
# solved, and all trajectories of the loop are (Proposition 9)
#
# $$\begin{pmatrix} r \\ z \end{pmatrix}
#   = \underbrace{\begin{pmatrix} I & T(a) \\ 0 & T(a) \end{pmatrix}}_{M(a)}
#     \begin{pmatrix} N_u \\ N_y \end{pmatrix} \beta. \qquad (6)$$
#
# $N_u$ and $N_y$ are those of notebook 2, which the paper writes here as $J H_L(u, y) V$. For the
# error or the control input, only the second row of $M(a)$ changes: to $(I,\ 0)$ or to
# $(T(a),\ 0)$ (Remark 10).
#
# For a step response, solve the top half of (6) for $\beta$ and read off the bottom half. The
# true model, in python-control, is the check.

# %%
n_u, n_y = paper.zero_state_basis(data, L, nu)
N = np.vstack([n_u, n_y])

G = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, dt=0.5)
K = control.ss(1, 1, 0.0084 * 0.5, 0.1551, dt=0.5)
true = {
    "z": control.feedback(G * K),
    "e": control.feedback(1, G * K),
    "u": control.feedback(K, G),
}

time, step = data.time[:horizon], np.ones(horizon)
names = {"z": "Output z", "e": "Error e", "u": "Control input u"}
figure, row = new_figure(1, 3, size=(9, 3))
for axes, channel in zip(row, "zeu", strict=True):
    n_r, n_out = np.vsplit(paper.loop_matrix(a, channel) @ N, 2)
    beta = np.linalg.lstsq(n_r, step)[0]
    expected = control.forced_response(true[channel], time, step).outputs
    print(f"r -> {channel} agrees with the true loop:", np.allclose(n_out @ beta, expected))
    axes.plot(time, expected, color="0.8", linewidth=5, label="true model")
    axes.plot(time, n_out @ beta, label="from the record", **LINES[0])
    axes.set(xlabel="time (s)")
    heading(axes, names[channel])
row[0].set_ylabel("response to a unit step")
row[0].legend(loc="lower right", fontsize=9)
figure.subplots_adjust(wspace=0.25)
figure

# %% [markdown]
# ## The verification theorem
#
# Put (6) into the sum of the supply rate, as notebook 2 did for the plant. The channel is
# dissipative over $L - \nu$ samples exactly when (Theorem 11)
#
# $$\begin{pmatrix} N_u \\ N_y \end{pmatrix}^{\!\top} M(a)^\top\, \Pi_{L-\nu}\, M(a)
#   \begin{pmatrix} N_u \\ N_y \end{pmatrix} \succeq 0. \qquad (11)$$
#
# > **A slip in the paper.** Theorem 11 prints the horizon as $L - v$, for $L - \nu$.
#
# For each channel we try one gain bound that is too tight and one that is not.

# %%
for channel, bounds in {"z": (0.63, 0.64), "e": (1.14, 1.15), "u": (0.24, 0.25)}.items():
    X = paper.loop_matrix(a, channel) @ N
    for gamma in bounds:
        Pi = paper.supply_matrix(ddd.Supply.gain(gamma), horizon)
        print(f"gain of r -> {channel} at most {gamma}:", paper.is_semidefinite(X.T @ Pi @ X))

# %% [markdown]
# `paper.closed_loop_basis` returns the two halves of (6). They take the place of $N_u$ and $N_y$
# in all of notebook 2's functions, so gains, indices and other supply rates come for free.

# %%
print("channel  gain       on the true loop  input passivity index")
for channel in "zeu":
    pair = paper.closed_loop_basis(data, L, nu, a, channel)
    impulse = control.forced_response(true[channel], time, np.eye(horizon)[0]).outputs
    print(
        f"r -> {channel}   {paper.l2_gain(*pair).value:.7f}  "
        f"{np.linalg.norm(paper.toeplitz(impulse), 2):.7f}        "
        f"{paper.input_passivity(*pair).value:10.7f}"
    )

# %% [markdown]
# ## Try it
#
# Move the gains. The curves are step responses from (6), and each title has the least gain bound
# that passes (11). Raise $k_i$ until the response grows: the bounds stay finite, as they always
# do over a finite horizon. The theorem says nothing about stability, so the warning comes from
# `ddd.Loop`. The sliders appear once you run the notebook.
#
# The record is just long enough for $L + \nu = 112$, so lower $L$ before you raise $\nu$.

# %%
plant = ddd.Plant(data)
canvas, row = new_figure(1, 3)
canvas.subplots_adjust(wspace=0.25)
for axes in row:
    axes.locator_params(nbins=4)


def draw(depth, nu, kp, ki):
    n_u, n_y = paper.zero_state_basis(data, depth, nu)
    a, time = pi_response(kp, ki, depth - nu), data.time[: depth - nu]
    row = wiped(canvas)
    for axes, channel in zip(row, "zeu", strict=True):
        n_r, n_out = np.vsplit(paper.loop_matrix(a, channel) @ np.vstack([n_u, n_y]), 2)
        beta = np.linalg.lstsq(n_r, np.ones(len(time)))[0]
        axes.plot(time, n_out @ beta, marker="." if len(time) < 20 else "", **LINES[0])
        axes.set(xlabel="time (s)")
        heading(axes, f"{names[channel]}: gain {paper.l2_gain(n_r, n_out).value:.4f}")
    row[0].axhline(1, **GUIDE)
    row[1].axhline(0, **GUIDE)
    row[0].set_ylabel("response to a unit step")
    if not ddd.Loop(plant, ddd.PI(kp, ki)).stable:
        warnings.warn("this loop is unstable, which (11) cannot see.", ddd.HorizonWarning, 1)
    return canvas


panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    kp=slider(0.1551, 0.01, 3, log=True),
    ki=slider(0.0084, 0.001, 0.3, log=True),
)
panel

# %% [markdown]
# ## The short way
#
# A `Loop` gives each channel as a system, for the same functions as a plant.

# %%
controller = ddd.PI(kp=0.1551, ki=0.0084)
loop = ddd.Loop(plant, controller)
for channel in "zeu":
    finite, lasting = ddd.l2_gain(loop.channel(channel), 108), ddd.l2_gain(loop.channel(channel))
    print(f"r -> {channel}: {finite.value:.7f} over 108 samples, {lasting.value:.5f} for all time")

# %% [markdown]
# `verify` checks a list of specifications, on any channels and with any supply rates. Each has a
# level, which is at most 1 where it is met. Here we ask for a sensitivity below 1.3, a control
# gain below 0.3, and a passive way from the reference to the control input.

# %%
specs = [
    ddd.GainBound("e", 1 / 1.3),
    ddd.GainBound("u", 1 / 0.3),
    ddd.Dissipative("u", ddd.Supply.passivity()),
]
ddd.verify(plant, controller, specs, horizon=108)

# %% [markdown]
# A bound of 1.2 on the sensitivity also holds over 108 samples, but it does not last, and `verify`
# warns of that. Without `horizon`, the verdict is for all time and includes stability.

# %%
tighter = ddd.GainBound("e", 1 / 1.2)
with warnings.catch_warnings(record=True) as caught:
    print("over 108 samples:", ddd.verify(plant, controller, tighter, horizon=108).holds)
print("warning:", caught[0].message)
print("for all time:", ddd.verify(plant, controller, tighter).holds)

# %% [markdown]
# ## What we saw
#
# - An open-loop record and a controller's impulse response give every trajectory of the closed
#   loop, and the formula is affine in the controller.
# - One eigenvalue test per channel verifies a specification. Over 108 samples the paper's PI has
#   gains of 0.638 to the output, 1.149 to the error and 0.250 to the control input.
# - That verdict ends at the horizon, and does not include stability.
#
# [Notebook 4](04_pi_synthesis.ipynb) makes the controller the unknown.
