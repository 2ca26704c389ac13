# %% [markdown]
# # 3. Closed-loop verification
#
# **Will this controller meet its specification? Can we tell before we connect it?**
#
# This is Section 4 of the paper. We have the simulated open-loop record of
# [notebook 1](01_willems_representation.ipynb) and the paper's PI controller,
# $K(z) = k_p + k_i\,T_s/(z - 1)$ with $k_p = 0.1551$ and $k_i = 0.0084$.

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true model.
import warnings

import control
import numpy as np

import ddd
from ddd import paper
from ddd.display.assumptions import beside_truth, explain_assumptions
from ddd.display.diagrams import loop_diagram
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import GUIDE, LINES, TRUTH, heading, lettered, new_figure, publish

# %%
data = ddd.examples.two_tank.record(223)
L, nu = 110, 2
horizon = L - nu

publish(loop_diagram(), "loop")

# %% [markdown]
# As in the paper, $z$ is the plant's output in the loop, and $y$ its output in the record.
#
# The controller enters through its impulse response $a$: first $k_p$, then $k_i T_s$ for ever.


# %%
def pi_response(kp, ki, samples):
    return np.r_[kp, np.full(samples - 1, ki * data.dt)]


a = pi_response(0.1551, 0.0084, horizon)
a[:5]

# %% [markdown]
# ## Is the loop well posed?
#
# > **Proposition 8.** Let $D$ and $D_c$ be the direct feedthroughs of plant and controller. The
# > reference and the states determine all signals in the loop exactly when $1 + D D_c \ne 0$.
#
# $D_c$ is $a_0$. $D$ comes from the data, as the first output over the first input of a trajectory
# from rest. The tanks have none, so any controller will do. With a feedthrough of 0.5 added to the
# record, a direct gain of −2 will not.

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
# solved.
#
# > **Proposition 9.** Take a well-posed loop, a record whose input is exciting of order $L + n$,
# > and a $\nu$ with $n \le \nu < L$. The loop can produce a pair $(r, z)$ of $L - \nu$ samples from
# > rest exactly when some $\beta$ gives
# >
# > $$\begin{pmatrix} r \\ z \end{pmatrix}
# >   = \underbrace{\begin{pmatrix} I & T(a) \\ 0 & T(a) \end{pmatrix}}_{M(a)}
# >     J\, H_L(u, y)\, V \beta. \qquad (6)$$
#
# $V$ starts the trajectories at rest, and $J$ drops their $\nu$ leading zeros. That leaves the
# $N_u$ and $N_y$ of notebook 2:
#
# $$J = \begin{pmatrix} J_L^\nu & 0 \\ 0 & J_L^\nu \end{pmatrix}, \qquad
#   J_L^\nu = \begin{pmatrix} 0_{(L - \nu) \times \nu} & I_{L - \nu} \end{pmatrix}, \qquad
#   J\, H_L(u, y)\, V = \begin{pmatrix} N_u \\ N_y \end{pmatrix}.$$
#
# For the error and for the control input, only the second row of $M(a)$ changes (Remark 10):
#
# $$M_e(a) = \begin{pmatrix} I & T(a) \\ I & 0 \end{pmatrix}, \qquad
#   M_u(a) = \begin{pmatrix} I & T(a) \\ T(a) & 0 \end{pmatrix}. \qquad (10)$$
#
# For a step response, solve the top half of (6) for $\beta$ and read off the bottom half. The
# true model, in python-control, is the check: its thick, pale line lies under the record's.

# %%
H = np.vstack([paper.hankel(data.u, L), paper.hankel(data.y, L)])
J = np.kron(np.eye(2), np.eye(horizon, L, k=nu))
N = J @ H @ paper.zero_state_kernel(data, L, nu)

G = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, dt=0.5)
K = control.ss(1, 1, 0.0084 * 0.5, 0.1551, dt=0.5)
true = {
    "z": control.feedback(G * K),
    "e": control.feedback(1, G * K),
    "u": control.feedback(K, G),
}

time, step, responses = data.time[:horizon], np.ones(horizon), {}
for channel in "zeu":
    n_r, n_out = np.vsplit(paper.loop_matrix(a, channel) @ N, 2)
    beta = np.linalg.lstsq(n_r, step)[0]
    responses[channel] = n_out @ beta, control.forced_response(true[channel], time, step).outputs
    print(f"r -> {channel} agrees with the true loop:", np.allclose(*responses[channel]))

# %% tags=["hide-input"]
# Draw the three step responses.
names = {"z": "Output $z$", "e": "Error $e$", "u": "Input $u$"}
canvas, row = new_figure(1, 3, size=(10, 3.2))
canvas.subplots_adjust(wspace=0.22)
lettered(row)


def show(responses, notes=("", "", "")):
    row = wiped(canvas)
    for axes, channel, note in zip(row, "zeu", notes, strict=True):
        ours, expected = responses[channel]
        time, marker = data.time[: len(ours)], "." if len(ours) < 20 else ""
        axes.plot(time, ours, marker=marker, label="from the record", zorder=3, **LINES[0])
        axes.plot(time, expected, **TRUTH, label="true model")
        axes.set(xlabel="time (s)")
        axes.locator_params(nbins=4)
        heading(axes, names[channel] + note)
    row[0].axhline(1, **GUIDE)
    row[1].axhline(0, **GUIDE)
    row[0].set_ylabel("response to a unit step")
    row[0].legend(fontsize=9)
    return canvas


show(responses)

# %% [markdown]
# ## The verification theorem
#
# Put (6) into the sum of the supply rate, as notebook 2 did for the plant.
#
# > **Theorem 11.** Under the assumptions of Proposition 9, a channel of the loop is dissipative for
# > $\Pi$ over $L - \nu$ samples exactly when, with that channel's $M(a)$,
# >
# > $$\begin{pmatrix} N_u \\ N_y \end{pmatrix}^{\!\top} M(a)^\top\, \Pi_{L-\nu}\, M(a)
# >   \begin{pmatrix} N_u \\ N_y \end{pmatrix} \succeq 0. \qquad (11)$$
#
# For each channel we will try one gain bound that is too tight and one that is not.
#
# > **A slip in the paper.** Theorem 11 prints the horizon as $L - v$, for $L - \nu$.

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
# The curves are step responses by (6), from a record of $N$ samples, and each title has the least
# gain bound that passes (11). The panel uses `check=False`, as in notebook 1.
#
# - Raise $k_i$ until the response grows. The bounds stay finite, as they always do over a finite
#   horizon. The theorem says nothing about stability, so that warning comes from the true model.
# - Set $\nu = 1$, or lower $N$ to 150. The responses leave the truth, and the gains come out too
#   large in the first case and too small in the second.

# %% tags=["hide-input"]
# Compute the responses and gains from the record, and from the true model.
true_impulse = control.forced_response(G, None, np.eye(130)[0]).outputs


def draw(depth, nu, samples, kp, ki):
    record = ddd.examples.two_tank.record(samples)
    explain_assumptions(record, depth, nu, order=2)
    n = np.vstack(paper.zero_state_basis(record, depth, nu, check=False))
    a, step = pi_response(kp, ki, depth - nu), np.ones(depth - nu)
    t_a, t_g = paper.toeplitz(a), paper.toeplitz(true_impulse[: depth - nu])
    to_error = np.linalg.inv(np.eye(depth - nu) + t_g @ t_a)
    maps = {"z": t_g @ t_a @ to_error, "e": to_error, "u": t_a @ to_error}
    responses, notes = {}, []
    for channel, true_map in maps.items():
        n_r, n_out = np.vsplit(paper.loop_matrix(a, channel) @ n, 2)
        responses[channel] = n_out @ np.linalg.lstsq(n_r, step)[0], true_map @ step
        gains = paper.l2_gain(n_r, n_out).value, np.linalg.norm(true_map, 2)
        notes.append(f": gain {beside_truth(*gains)}")
    if np.abs(control.feedback(G * control.ss(1, 1, ki * G.dt, kp, dt=G.dt)).poles()).max() >= 1:
        warnings.warn("this loop is unstable, which (11) cannot see.", ddd.HorizonWarning, 1)
    return show(responses, notes)


# %%
panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    samples=slider(250, 150, 300, label="N"),
    kp=slider(0.1551, 0.01, 3, log=True),
    ki=slider(0.0084, 0.001, 0.3, log=True),
)
panel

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
