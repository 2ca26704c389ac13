# %% [markdown]
# # 1. Willems' representation
#
# **Can one recorded experiment stand in for a model of the plant?**
#
# Notebooks 1 to 4 work through *Data-Driven Controller Design via Finite-Horizon Dissipativity*
# by Wieler, Berberich, Koch and Allgöwer. This one covers Sections 2 and 3.1. Numbers in brackets
# are the paper's equations, and `ddd.paper` holds them as dense matrices.
#
# ## Notation
#
# | symbol | meaning | in the code |
# | :-- | :-- | :-- |
# | $u$, $y$ | the plant's recorded input and output | `data.u`, `data.y` |
# | $N$, $T_s$ | the number of samples, and the sampling time | `len(data)`, `data.dt` |
# | $n$, $\nu$ | the plant's unknown order, and our bound on it | `nu` |
# | $L$, $L - \nu$ | a window's length, and the horizon of a claim | `L` or `depth`, `horizon` |
# | $H_L(x)$ | the Hankel matrix of depth $L$ | `paper.hankel` |
# | $T(x)$ | the lower triangular Toeplitz matrix | `paper.toeplitz` |
# | $\Pi$; $Q$, $S$, $R$ | a supply rate and its blocks | `ddd.Supply` |
# | $V$ | the combinations of windows that start at rest | `paper.zero_state_kernel` |
# | $N_u$, $N_y$ | their inputs and outputs over the horizon | `paper.zero_state_basis` |
# | $r$, $e$, $u$, $z$ | the loop's reference, error, input and output | `"e"`, `"u"`, `"z"` |
# | $a$, $p$ | the controller's impulse response, and its parameters | `a`, `p` |
# | $M(a)$ | the map from the plant's trajectories to the loop's | `paper.loop_matrix` |
# | $Q(p)$ | the matrix of the design inequality | `paper.qmi` |
# | $X \succeq 0$ | no eigenvalue of $X$ is negative | `paper.is_semidefinite` |

# %% tags=["hide-input"]
# Import ddd, its plotting helpers, and python-control for the true model.
import control
import numpy as np

import ddd
from ddd import paper
from ddd.display.assumptions import explain_assumptions
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import (
    BLUE,
    GUIDE,
    LINES,
    ORANGE,
    TRUTH,
    heading,
    lettered,
    logarithmic,
    new_figure,
    publish,
)

# %% [markdown]
# ## The record
#
# The paper's plant is a pair of tanks, of order $n = 2$, sampled every 0.5 s. The input $u$ is
# the flow into the first tank and the output $y$ is the level of the second. We simulate
# $N = 223$ samples without noise, with $u$ drawn uniformly from $(-10, 10)$. This record is
# all that we know about the plant.

# %%
data = ddd.examples.two_tank.record(223)

# %% tags=["hide-input"]
# Draw the record.
figure, (top, bottom) = new_figure(2, 1, size=(7, 3.8), sharex=True)
top.plot(data.time, data.u, drawstyle="steps-post", linewidth=1)
bottom.plot(data.time, data.y)
top.set(ylabel="input $u$")
bottom.set(xlabel="time (s)", ylabel="output $y$")
figure.align_ylabels()
lettered(figure.axes)
figure

# %% [markdown]
# The true model appears only to check our answers. It gives us further experiments, each from a
# random initial state.

# %%
tanks = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, dt=0.5)


def experiment(samples, seed):
    rng = np.random.default_rng(seed)
    state, u = rng.uniform(-10, 10, 2), rng.uniform(-10, 10, samples)
    return ddd.Trajectory(u, control.forced_response(tanks, None, u, state).outputs, dt=0.5)


# %% [markdown]
# ## Hankel and Toeplitz matrices
#
# The columns of the Hankel matrix $H_L(x)$ are all the windows of $L$ samples in $x$:
#
# $$H_L(x) = \begin{pmatrix} x_0 & x_1 & \cdots & x_{N-L} \\ x_1 & x_2 & \cdots & x_{N-L+1} \\
#   \vdots & \vdots & & \vdots \\ x_{L-1} & x_L & \cdots & x_{N-1} \end{pmatrix}.$$

# %%
paper.hankel([0, 1, 2, 3, 4, 5], depth=3)

# %% [markdown]
# Below are the first 60 samples of the record, with $L = 12$. Each window on the left is one column
# on the right. A column of $H_L(u)$ with the same column of $H_L(y)$ is a short experiment, and
# since the plant is linear, so is any combination of columns.

# %% tags=["hide-input"]
# Draw three windows on the record, and the same three in the Hankel matrices.
figure, grid = new_figure(2, 2, size=(9, 4.4), sharex="col")
for (left, right), name, x in zip(grid, "uy", (data.u[:60], data.y[:60]), strict=True):
    left.plot(x, marker=".", linewidth=0.8, **LINES[0])
    left.set(ylabel={"u": "input $u$", "y": "output $y$"}[name], xlim=(-1, 60))
    image = right.imshow(paper.hankel(x, 12), "Blues", aspect="auto")
    figure.colorbar(image, pad=0.03).ax.tick_params(labelsize=9)
    right.set(ylabel="row", yticks=[0, 5, 11])
    right.grid(False)
    heading(right, f"$H_L({name})$")
    for first in (3, 22, 41):
        left.axvspan(first - 0.5, first + 11.5, color=ORANGE, alpha=0.2, linewidth=0)
        left.text(
            first + 5.5,
            1.03,
            f"column {first}",
            ha="center",
            fontsize=9,
            transform=left.get_xaxis_transform(),
        )
        right.axvspan(first - 0.5, first + 0.5, fill=False, edgecolor=ORANGE, linewidth=1.8)
left.set(xlabel="sample")
right.set(xlabel="column", xticks=[3, 22, 41])
figure.align_ylabels(grid[:, 0])
lettered(grid.flat)
publish(figure, "hankel_windows")

# %% [markdown]
# The Toeplitz matrix $T_L(a)$ is a filter that starts at rest: $T_L(a)\,x$ is the convolution of
# the impulse response $a$ with $x$. Notebook 3 uses it for the controller.

# %%
paper.toeplitz([1, 0.5, 0.25])

# %% [markdown]
# ## Persistency of excitation
#
# An input is persistently exciting of order $L$ if $H_L(u)$ has full row rank (Definition 2), so
# that its windows combine into any input of that length. A step manages order 1 and each
# sinusoid adds 2. A random input is limited only by its length: full row rank needs at least as
# many columns as rows, that is $N \ge 2L - 1$.

# %%
k = np.arange(223)
inputs = {
    "step": np.ones(223),
    "one sinusoid": np.sin(0.3 * k),
    "three sinusoids": np.sin(0.3 * k) + np.sin(0.9 * k) + np.sin(2 * k),
    "the record": data.u,
}
for name, u in inputs.items():
    print(f"{name:16} order {paper.excitation_order(u)}")

# %% [markdown]
# ## Willems' lemma
#
# > **Theorem 3.** Take a record of a linear, time-invariant plant of order $n$, with an input that
# > is exciting of order $L + n$. The plant can produce a pair $(\bar u, \bar y)$ of $L$ samples
# > exactly when that pair is a combination of the record's windows, so that some $\alpha$ solves
# >
# > $$\begin{pmatrix} H_L(u) \\ H_L(y) \end{pmatrix} \alpha
# >   = \begin{pmatrix} \bar u \\ \bar y \end{pmatrix}. \qquad (1)$$
#
# A trajectory is fixed by $L$ inputs and $n$ initial states, so the stacked matrix should have
# rank $L + n$. The paper takes $L = 110$.

# %%
L = 110
H = np.vstack([paper.hankel(data.u, L), paper.hankel(data.y, L)])
print("shape", H.shape, "and rank", np.linalg.matrix_rank(H))

# %% [markdown]
# > **A slip in the paper.** Theorem 3 gives $\alpha$ a length of $N - L - 1$. It needs one entry
# > for each column, which makes $N - L + 1 = 114$.
#
# The paper's $N = 223$ is also the shortest record that will do, since order $L + n = 112$ takes
# $2 \cdot 112 - 1$ samples.
#
# Now both directions of the lemma. A new experiment lies in the span of the columns, and the same
# experiment with one output moved by 0.01 does not.


# %%
def is_trajectory(u, y):
    wanted = np.concatenate([u, y], axis=None)
    alpha = np.linalg.lstsq(H, wanted)[0]
    return bool(np.linalg.norm(H @ alpha - wanted) < 1e-9 * np.linalg.norm(wanted))


new = experiment(L, seed=1)
moved = new.y.copy()
moved[50] += 0.01
print("a new experiment:", is_trajectory(new.u, new.y))
print("one output moved:", is_trajectory(new.u, moved))

# %% [markdown]
# ## Simulation without a model
#
# Split the rows of (1) into the first $\nu$ samples and the rest. We know all the inputs and the
# first $\nu$ outputs, which take the place of the initial state. Those rows give $\alpha$, and
# the remaining rows give the output:
#
# $$\begin{pmatrix} H_L(u) \\ H_\text{first}(y) \end{pmatrix} \alpha
#   = \begin{pmatrix} \bar u \\ \bar y_\text{first} \end{pmatrix},
#   \qquad \bar y_\text{rest} = H_\text{rest}(y)\, \alpha .$$
#
# Many $\alpha$ solve the first equation. They all give the same output if $\nu$ is at least the
# plant's lag, which for one input and one output is its order.

# %%
for nu in (1, 2, 3):
    known, rest = H[: L + nu], H[L + nu :]
    alpha = np.linalg.lstsq(known, np.concatenate([new.u, new.y[:nu]], axis=None))[0]
    error = np.abs(rest @ alpha - new.y[nu:, 0]).max()
    print(f"nu = {nu}: largest error {error:.6f}")

# %% [markdown]
# One sample tells the level of the second tank but not of the first, so $\nu = 1$ guesses.
# `paper.simulate` does the same calculation after checking the assumptions.
#
# ## Order L + n, or L + ν?
#
# The theorems need excitation of order $L + n$. But whoever has only data does not know $n$, only
# the bound $\nu \ge n$ that they chose. So Algorithm 1 asks for order $L + \nu$, and `ddd.paper`
# refuses less. At $L = 110$ the paper's record passes that check with $\nu = 2$ alone, although
# every larger $\nu$ gives the right answer too. `check=False` computes without asking.

# %%
try:
    paper.simulate(data, new.u[10:], initial=new[:10])
except ddd.DataError as error:
    print("refused:", error)

predicted = paper.simulate(data, new.u[10:], initial=new[:10], check=False)
print("right all the same:", np.allclose(predicted.y, new.y[10:]))

# %% [markdown]
# ## Try it
#
# A record of $N$ samples predicts a new experiment from its first $\nu$ samples, with
# `check=False`. On the right, the singular values of the stacked matrix drop to rounding after
# $L + n$ of them. Break an assumption to see what it is for:
#
# - Set $\nu = 1$. The prediction starts from a wrong state.
# - Lower $N$ well below $2(L + n) - 1$, or raise $L$. Too few columns are left to reach rank
#   $L + n$, and the new experiment is not in their span.

# %% tags=["hide-input"]
# Draw the prediction beside the truth, and the singular values.
canvas, row = new_figure(1, 2, width_ratios=(3, 2))
lettered(row)


def draw(depth, nu, samples, seed):
    record, true = ddd.examples.two_tank.record(samples), experiment(depth, seed)
    explain_assumptions(record, depth, nu, order=2)
    predicted = paper.simulate(record, true.u[nu:], initial=true[:nu], check=False)
    stacked = np.vstack([paper.hankel(record.u, depth), paper.hankel(record.y, depth)])
    sigma, rank = np.linalg.svdvals(stacked), np.linalg.matrix_rank(stacked)

    left, right = wiped(canvas)
    left.plot(true.time, true.y, **TRUTH, label="true model")
    left.plot(true.time[nu:], predicted.y, marker=".", ms=3, label="from the record", **LINES[0])
    left.plot(
        true.time[:nu], true.y[:nu], "o", color=ORANGE, linestyle="", label="the ν given samples"
    )
    left.set(xlabel="time (s)", ylabel="output $y$")
    heading(left, f"Prediction, largest error {np.abs(predicted.y - true.y[nu:]).max():.4f}")
    left.legend(fontsize=9)
    right.plot(np.arange(1, len(sigma) + 1), sigma / sigma[0], ".", color=BLUE, linestyle="")
    right.axvline(rank + 0.5, **GUIDE)
    right.set(xlabel="index", ylabel="relative singular value", ylim=(1e-18, 10))
    logarithmic(right, "y")
    heading(right, f"Rank {rank} = L {'−' if rank < depth else '+'} {abs(rank - depth)}")
    return canvas


# %%
panel = explore(
    draw,
    depth=slider(110, 2, 130, label="L"),
    nu=slider(2, 1, 12, label="ν"),
    samples=slider(250, 150, 300, label="N"),
    seed=slider(1, 1, 20, label="experiment"),
)
panel

# %% [markdown]
# ## What we saw
#
# - The windows of one exciting record span all trajectories of length $L$: the stacked Hankel
#   matrix has rank $L + n$, which is 112 in the paper's example.
# - With $\nu \ge n$ initial samples in place of a state, the record simulates the plant exactly.
# - Too small a $\nu$ or too short a record gives a wrong prediction.
#
# [Notebook 2](02_open_loop_dissipativity.ipynb) asks a question of all these trajectories at once.
