# %% [markdown]
# # 2. Open-loop dissipativity
#
# **How large is the plant's gain, is it passive, and which input is the worst, judging by one
# record alone?**
#
# This is Section 3.2 of the paper, on the simulated two-tank record of
# [notebook 1](01_willems_representation.ipynb).

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true model.
import control
import numpy as np
from scipy import linalg

import ddd
from ddd import paper
from ddd.display.assumptions import beside_truth, explain_assumptions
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
    new_figure,
    publish,
)

# %%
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
# > **Proposition 5.** If (3) holds for every trajectory from rest, so does each shorter sum.
#
# The reason is that a trajectory can wait at rest and start late. The supply rate $\Pi$ chooses the
# property:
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
# With one input and one output, this matrix picks those samples from a stacked trajectory:
#
# $$\tilde V = \begin{pmatrix} I_\nu & 0_{\nu \times (L - \nu)} & 0_{\nu \times \nu}
#   & 0_{\nu \times (L - \nu)} \\ 0_{\nu \times \nu} & 0_{\nu \times (L - \nu)} & I_\nu
#   & 0_{\nu \times (L - \nu)} \end{pmatrix}. \qquad (4)$$
#
# Write $H_L(u, y)$ for $H_L(u)$ stacked on $H_L(y)$. The combinations of its columns that start at
# rest are the kernel of $\tilde V H_L(u, y)$. Any basis of that kernel will do as $V$.

# %%
H = np.vstack([paper.hankel(data.u, L), paper.hankel(data.y, L)])
V_tilde = np.kron(np.eye(2), np.eye(nu, L))
V = linalg.null_space(V_tilde @ H)
print("V is", V.shape)

# %% [markdown]
# ## The theorem
#
# Every trajectory from rest is $H_L V \beta$ for some $\beta$, and the sum (3) is a quadratic form
# in $\beta$. For a trajectory with all its inputs first, the sum's matrix is
#
# $$\Pi_L = \begin{pmatrix} I_L \otimes Q & I_L \otimes S \\ I_L \otimes S^\top & I_L \otimes R
#   \end{pmatrix}.$$
#
# > **Theorem 6.** Take a record whose input is exciting of order $L + n$, and a $\nu$ with
# > $n \le \nu < L$. The plant is dissipative for $\Pi$ over $L - \nu$ samples exactly when
# >
# > $$V^\top H_L(u, y)^\top\, \Pi_L\, H_L(u, y)\, V \succeq 0. \qquad (5)$$

# %%
for gamma in (2.63, 2.64):
    Pi = paper.supply_matrix(ddd.Supply.gain(gamma), L)
    print(f"gain at most {gamma}:", paper.is_semidefinite(V.T @ H.T @ Pi @ H @ V))

# %% [markdown]
# The matrix has two eigenvalues that are zero but for rounding, since $V$ has 110 columns and
# there are only 108 free inputs. `is_semidefinite` allows for that; a plain `>= 0` would not.
#
# The first $\nu$ samples add nothing to the sum. The paper drops them with $J_L^\nu$:
#
# $$J_L^\nu = \begin{pmatrix} 0_{(L - \nu) \times \nu} & I_{L - \nu} \end{pmatrix}, \qquad
#   N_u = J_L^\nu\, H_L(u)\, V, \qquad N_y = J_L^\nu\, H_L(y)\, V.$$
#
# With $N_u$ and $N_y$, any supply rate takes one line.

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
# ## The eigenvalues cross zero
#
# The signs of the eigenvalues of (5) do not depend on the basis $V$, so take the one that makes
# $N_u$ the identity. Each eigenvalue is then the supply $\gamma^2 - \|y\|^2$ of an input of unit
# energy. Move $\gamma$: the bound holds once the last of them has crossed zero.

# %%
to_unit_inputs = np.linalg.pinv(n_u)
unit_pair = n_u @ to_unit_inputs, n_y @ to_unit_inputs


def eigenvalues(gamma):
    return linalg.eigvalsh(paper.dissipativity_matrix(*unit_pair, ddd.Supply.gain(gamma)))


# %% tags=["hide-input"]
# Draw the smallest eigenvalues against γ, and at the chosen γ.
gammas = np.linspace(0, 3.5, 36)
smallest = np.array([eigenvalues(gamma)[:4] for gamma in gammas])
spectrum, row = new_figure(1, 2, sharey=True)
spectrum.subplots_adjust(wspace=0.12)
lettered(row)


def draw_eigenvalues(gamma):
    values, (left, right) = eigenvalues(gamma)[:12], wiped(spectrum)
    negative = values < 0
    left.plot(gammas, smallest, linewidth=1.2, **LINES[0])
    left.axvline(gamma, **GUIDE)
    for axes, x in ((left, np.full(4, gamma)), (right, np.arange(1, 13))):
        axes.axhline(0, color=INK, linestyle="-", linewidth=0.8)
        for chosen, marker, colour in ((~negative, "o", BLUE), (negative, "v", RED)):
            shown = chosen[: len(x)]
            axes.plot(x[shown], values[: len(x)][shown], marker, color=colour, linestyle="")
    left.set(xlabel=r"bound $\gamma$ on the gain", ylabel="eigenvalue of (5)", ylim=(-8, 13))
    right.set(xlabel="index", xticks=range(1, 13))
    heading(left, "The four smallest")
    verdict = f"{negative.sum()} below zero, so (5) fails" if negative.any() else "(5) holds"
    heading(right, rf"At $\gamma$ = {gamma:.2f}: {verdict}")
    return spectrum


_ = publish(draw_eigenvalues(2.0), "eigenvalues")

# %%
crossing = explore(draw_eigenvalues, gamma=slider(2.0, 0.5, 3.5, step=0.01, label="γ"))
crossing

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
# figures are finite. Each input has unit energy. The thin lines come from the record, and the
# thick, pale ones under them from the true model.

# %% tags=["hide-input"]
# Draw the worst trajectories that the record finds, over those of the true model.
impulse = control.forced_response(tanks, None, np.eye(130)[0]).outputs
measures = {
    "L2 gain": paper.l2_gain,
    "Input index": paper.input_passivity,
    "Output index": paper.output_passivity,
}
canvas, row = new_figure(1, 3, size=(10, 3.4))
canvas.subplots_adjust(wspace=0.22)
lettered(row)
for axes in row:
    axes.locator_params(nbins=4)


def draw(depth, nu, samples, feedthrough):
    plain = ddd.examples.two_tank.record(samples)
    record = ddd.Trajectory(plain.u, plain.y + feedthrough * plain.u, plain.dt)
    explain_assumptions(record, depth, nu, order=2)
    pair = paper.zero_state_basis(record, depth, nu, check=False)
    row, time, eye = wiped(canvas), record.time[: depth - nu], np.eye(depth - nu)
    true_pair = eye, paper.toeplitz(impulse[: depth - nu]) + feedthrough * eye
    for axes, (name, measure) in zip(row, measures.items(), strict=True):
        worst, true = measure(*pair), measure(*true_pair)
        marker = "." if len(time) < 20 else ""
        axes.plot(time, true.u, **TRUTH, label="true model")
        axes.plot(time, true.y, **TRUTH)
        axes.plot(time, worst.u, marker=marker, label="input $u$", **LINES[0])
        axes.plot(time, worst.y, marker=marker, label="output $y$", **LINES[1])
        axes.set(xlabel="time (s)")
        heading(axes, f"{name} {beside_truth(worst.value, true.value)}")
    row[0].set_ylabel("worst trajectory")
    row[0].legend(fontsize=9)
    return canvas


draw(L, nu, 223, feedthrough=0.6)

# %% [markdown]
# ## Try it
#
# The same picture for the tanks as they are, from a record of $N$ samples. While $\nu \ge n$ and
# the input is exciting of order $L + n$, only the difference $L - \nu$ matters. The panel uses
# `check=False`, as in notebook 1, so you can break either assumption:
#
# - Set $\nu = 1$. Water left in the first tank counts as an output without an input, and the test
#   rejects every bound on the gain.
# - Lower $N$ to 150. The worst input is no longer among the record's trajectories, and the test
#   accepts bounds that are false. That is the dangerous error.

# %%
panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    samples=slider(250, 150, 300, label="N"),
    feedthrough=slider(0.0, 0.0, 1.0, step=0.05),
)
panel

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
