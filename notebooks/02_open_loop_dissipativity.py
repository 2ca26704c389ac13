# %% [markdown]
# # 2. Open-loop dissipativity
#
# **How large is the plant's gain, is it passive, and which input is the worst, judging by one
# record alone?**
#
# This is Section 3.2 of the paper, on the simulated two-tank record of
# [notebook 1](01_willems_representation.ipynb).

# %%
import control
import numpy as np
from scipy import linalg

import ddd
from ddd import paper
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import LINES, heading, new_figure

data = ddd.examples.two_tank.record(223)
L, nu = 110, 2
horizon = L - nu

# %% [markdown]
# ## Supply rates
#
# A plant is dissipative over a horizon $h$ if every trajectory that starts at rest obeys
#
# $$\sum_{k=0}^{h-1} \begin{pmatrix} u_k \\ y_k \end{pmatrix}^{\!\top} \Pi
#   \begin{pmatrix} u_k \\ y_k \end{pmatrix} \ge 0,
#   \qquad \Pi = \begin{pmatrix} Q & S \\ S^\top & R \end{pmatrix}. \qquad (3)$$
#
# Shorter sums need no check of their own, because a trajectory can wait at rest and start late
# (Proposition 5). The supply rate $\Pi$ chooses the property:
#
# | property | $Q$ | $S$ | $R$ | in `ddd` |
# | --- | --- | --- | --- | --- |
# | $L_2$ gain at most $\gamma$ | $\gamma^2$ | 0 | −1 | `Supply.gain(gamma)` |
# | input passivity index $\rho_u$ | $-\rho_u$ | 1/2 | 0 | `Supply.passivity(input_index=...)` |
# | output passivity index $\rho_y$ | 0 | 1/2 | $-\rho_y$ | `Supply.passivity(output_index=...)` |
# | sector from $a$ to $b$ | $-ab$ | $(a + b)/2$ | −1 | `Supply.sector(a, b)` |
#
# ## Trajectories from rest
#
# We cannot see the state, but $\nu \ge n$ samples of zero input and zero output force it to zero.
# The matrix $\tilde V$ of (4) picks those samples. The combinations of windows that start at rest
# are therefore the kernel $V = (\tilde V H_L(u, y))^\perp$.

# %%
H = np.vstack([paper.hankel(data.u, L), paper.hankel(data.y, L)])
V_tilde = np.kron(np.eye(2), np.eye(nu, L))
V = linalg.null_space(V_tilde @ H)
print("V is", V.shape)

# %% [markdown]
# ## The theorem
#
# Every trajectory from rest is $H_L V \beta$ for some $\beta$, and the sum (3) is a quadratic form
# in $\beta$. With $\Pi_L$ for the supply rate repeated $L$ times, the plant is dissipative over
# $L - \nu$ samples exactly when (Theorem 6)
#
# $$V^\top H_L(u, y)^\top\, \Pi_L\, H_L(u, y)\, V \succeq 0. \qquad (5)$$

# %%
for gamma in (2.63, 2.64):
    Pi = paper.supply_matrix(ddd.Supply.gain(gamma), L)
    print(f"gain at most {gamma}:", paper.is_semidefinite(V.T @ H.T @ Pi @ H @ V))

# %% [markdown]
# The matrix has two eigenvalues that are zero but for rounding, since $V$ has 110 columns and
# there are only 108 free inputs. `is_semidefinite` allows for that; a plain `>= 0` would not.
#
# The first $\nu$ samples add nothing to the sum. Dropping them from $H_L V$ leaves the paper's
# $N_u$ and $N_y$, with which any supply rate takes one line.

# %%
n_u, n_y = paper.zero_state_basis(data, L, nu)

supplies = {
    "passive": ddd.Supply.passivity(),
    "in the sector from -1 to 3": ddd.Supply.sector(-1, 3),
    "in the sector from -2 to 4": ddd.Supply.sector(-2, 4),
    "Q = 6, S = 0.5, R = -1": ddd.Supply(6, 0.5, -1),
}
for name, supply in supplies.items():
    print(f"{name:27}", paper.is_semidefinite(paper.dissipativity_matrix(n_u, n_y, supply)))

# %% [markdown]
# ## The gain and the passivity indices
#
# The best $\gamma$ or $\rho$ is where (5) stops holding. No search is needed: it is an extreme
# eigenvalue, and the eigenvector is the worst input. We confirm each from both sides with (5).

# %%
gain, shortage = paper.l2_gain(n_u, n_y), paper.input_passivity(n_u, n_y)

for name, worst, supply in [
    ("L2 gain", gain, ddd.Supply.gain),
    ("input passivity index", shortage, ddd.Supply.passivity),
]:
    print(f"{name}: {worst.value:.7f}")
    for factor in (1.0001, 0.9999):
        matrix = paper.dissipativity_matrix(n_u, n_y, supply(factor * worst.value))
        print(f"  (5) at {factor} times that: {paper.is_semidefinite(matrix)}")

# %% [markdown]
# The output index of the tanks is $-\infty$. They have no direct feedthrough, so the last input
# sample can make $\sum u_k y_k$ as negative as it likes and leave $y$ untouched. For a finite
# index, add a feedthrough of 0.6 to the same record. That more than covers the shortage of 0.43,
# so the new plant is passive.

# %%
with_feedthrough = ddd.Trajectory(data.u, data.y + 0.6 * data.u, data.dt)
excess = paper.output_passivity(*paper.zero_state_basis(with_feedthrough, L, nu))
print("output passivity index of the tanks:", paper.output_passivity(n_u, n_y).value)
print(f"with a feedthrough of 0.6: {excess.value:.7f}")

# %% [markdown]
# The worst inputs are real experiments. Applied to the true model, each attains its figure.

# %%
tanks = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, dt=0.5)

u, y = gain.u, control.forced_response(tanks, None, gain.u).outputs
print(f"|y| / |u|  = {np.sqrt(y @ y / (u @ u)):10.7f}")
u, y = shortage.u, control.forced_response(tanks, None, shortage.u).outputs
print(f"u.y / u.u  = {u @ y / (u @ u):10.7f}")
u, y = excess.u, control.forced_response(tanks + 0.6, None, excess.u).outputs
print(f"u.y / y.y  = {u @ y / (y @ y):10.7f}")

# %% [markdown]
# Nor do the figures depend on the experiment. Here are other inputs, from tanks that were not at
# rest when the record began.

# %%
for seed in (1, 2, 3):
    rng = np.random.default_rng(seed)
    state, u = rng.uniform(-50, 50, 2), rng.uniform(-10, 10, 223)
    other = ddd.Trajectory(u, control.forced_response(tanks, None, u, state).outputs, dt=0.5)
    pair = paper.zero_state_basis(other, L, nu)
    print(f"{paper.l2_gain(*pair).value:.7f} {paper.input_passivity(*pair).value:.7f}")

# %% [markdown]
# ## The worst inputs
#
# For the gain, push early and let the tanks fill. Against passivity, oscillate so that the output
# lags into the opposite sign. Here is the plant with the feedthrough of 0.6, for which all three
# figures are finite.

# %%
canvas, row = new_figure(1, 3)
canvas.subplots_adjust(wspace=0.25)
for axes in row:
    axes.locator_params(nbins=4)


def draw(depth, nu, feedthrough):
    record = ddd.Trajectory(data.u, data.y + feedthrough * data.u, data.dt)
    pair = paper.zero_state_basis(record, depth, nu)
    measures = {
        "L2 gain": paper.l2_gain,
        "Input passivity index": paper.input_passivity,
        "Output passivity index": paper.output_passivity,
    }
    row, time = wiped(canvas), data.time[: depth - nu]
    for axes, (name, measure) in zip(row, measures.items(), strict=True):
        worst = measure(*pair)
        marker = "." if len(time) < 20 else ""
        axes.plot(time, worst.u, marker=marker, label="input u", **LINES[0])
        axes.plot(time, worst.y, marker=marker, label="output y", **LINES[1])
        axes.set(xlabel="time (s)")
        heading(axes, f"{name} {worst.value:.4f}".replace("-", "−").replace("inf", "∞"))
    row[0].set_ylabel("signal (input of unit energy)")
    row[0].legend(fontsize=9)
    return canvas


draw(L, nu, feedthrough=0.6)

# %% [markdown]
# ## Try it
#
# The same picture, starting from the tanks as they are. Only the difference $L - \nu$ matters, as
# long as the assumptions hold: try $\nu = 1$, $L > 110$ or $\nu \ge L$. The sliders appear once
# you run the notebook.
#
# The record is just long enough for $L + \nu = 112$, so lower $L$ before you raise $\nu$.

# %%
panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    feedthrough=slider(0.0, 0.0, 1.0, step=0.05),
)
panel

# %% [markdown]
# ## The short way
#
# With $g$ for the plant's impulse response, exact data obey $N_y = T(g)\,N_u$. So (5) is a
# statement about one Toeplitz matrix, and the gain is simply its norm.

# %%
plant = ddd.Plant(data)
T_g = paper.toeplitz(plant.impulse_response(horizon))
print("N_y = T(g) N_u:", np.allclose(n_y, T_g @ n_u))
print(f"norm of T(g): {np.linalg.norm(T_g, 2):.7f}")

# %% [markdown]
# `ddd` works from that form. Its `horizon` is the paper's $L - \nu$, and each result carries the
# worst input as `.witness`.

# %%
print(ddd.l2_gain(plant, horizon=108))
print(ddd.input_passivity(plant, horizon=108))
print(ddd.output_passivity(ddd.Plant(with_feedthrough), horizon=108))
print(ddd.dissipativity(plant, ddd.Supply.sector(-1, 3), horizon=108))

witness = ddd.l2_gain(plant, horizon=108).witness
print(f"overlap of the two worst inputs: {abs(witness.u[:, 0] @ gain.u):.6f}")

# %% [markdown]
# The record's length no longer limits the horizon. Leave it out, and the answer is for all time.

# %%
print(ddd.l2_gain(plant, horizon=1000))
print(ddd.l2_gain(plant))
print(ddd.input_passivity(plant))
print(f"static gain of the true model: {tanks.dcgain():.6f}")

# %% [markdown]
# ## What we saw
#
# - One eigenvalue test on the record decides dissipativity over $L - \nu$ samples, for any supply
#   rate.
# - Over 108 samples the tanks have a gain of 2.6395411 and an input passivity index of
#   −0.4268570, whatever the record's input and initial state.
# - A finite horizon flatters: for all time the gain is 4.21.
#   [Notebook 5](05_beyond_the_horizon.ipynb) shows when that matters.
#
# [Notebook 3](03_closed_loop_verification.ipynb) puts a controller around the same record.
