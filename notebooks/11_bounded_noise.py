# %% [markdown]
# # 11. Bounded noise
#
# **The paper closes by asking for guarantees from noisy data. Can one be proved?**
#
# It can, if we know two things: the plant's lag $\nu$, and a bound $\varepsilon$ that the noise on
# no output sample exceeds. The noise needs no distribution, and may be as hostile as it likes.
# [docs/bounded.md](../docs/bounded.md) states the theorem. This notebook builds its proof.

# %% tags=["hide-input"]
# Imports. Up to the last two sections, nothing of the toolbox is loaded.
import bisect
import textwrap
import warnings

import control
import numpy as np

import ddd
from ddd import bounded
from ddd.bounded import box, curves
from ddd.bounded.equations import Equations
from ddd.bounded.fit import least_squares
from ddd.display.sliders import explore, slider
from ddd.display.style import (
    BLUE,
    GREEN,
    GUIDE,
    INK,
    LINES,
    ORANGE,
    heading,
    lettered,
    logarithmic,
    new_figure,
    publish,
)

# %% [markdown]
# ## A bound that we know
#
# A converter rounds to its nearest step, so it is never off by more than half of one. Here the
# simulated two tanks have a level sensor whose voltage is read with 8 bits, from −8 V to 8 V.

# %%
tanks, nu = ddd.examples.two_tank, 2
exact = tanks.record(223)


def converted(data, eps):
    return ddd.Trajectory(data.u, 2 * eps * np.round(data.y / (2 * eps)), data.dt)


eps = 16 / 2**8 / 2
data = converted(exact, eps)
print(f"eps = {eps} V, which is {eps / exact.y.std():.1%} of the output's deviation")

# The true model only serves to check the results.
num, den = tanks.entries[0][0]
true_theta, true_plant = np.r_[den, 0, num], control.tf(num, den, tanks.dt)

# %% [markdown]
# ## Step 1: the record as linear equations
#
# With the noise $v$ and an unknown offset $c$, the plant is $A(q)\,(y - v) = B(q)\,u + c$. The
# difference $\Delta = 1 - q^{-1}$ removes the offset. With $\theta = (1, a_1 \dots a_\nu, b_0
# \dots b_\nu)$, and a matrix $S$ of the differenced data,
#
# $$S\,\theta = \Delta A\, v .$$
#
# The obvious next move is to bound each row of the right side by $\varepsilon\,\|\Delta A\|_1$.
# That throws the record away, because a slow plant's input changes one row by less than that.

# %%
equations = Equations(data.u[:, 0], data.y[:, 0], nu, starts=np.zeros(0, int))
S = equations.signals
allowed = eps * np.abs(np.convolve(den, [1, -1])).sum()
driven = np.abs(S[:, nu + 1 :] @ true_theta[nu + 1 :]).max()
print(f"the noise may move a row by {allowed:.3f}, and the input moves it by {driven:.3f} at most")

# %% [markdown]
# ## Step 2: filter with a fit
#
# Take any fit $\hat\theta$, and filter the equations with $F = 1/(\Delta \hat A)$:
#
# $$F S\,\theta = v + \frac{A - \hat A}{\hat A}\, v + \text{a free response of } F .$$
#
# The left side is still linear in $\theta$. The right side is the noise itself, plus a term that is
# small if the fit is good. A mode of $\hat A$ that is unstable is filtered backwards in time.

# %%
fit = least_squares(equations)
filtered, free_responses = equations.filtered(fit.theta, S)
left_over = np.abs(filtered @ true_theta).max()
driven = np.abs(filtered[:, nu + 1 :] @ true_theta[nu + 1 :]).max()
print(f"the noise moves a row by {left_over:.3f}, and the input moves it by {driven:.1f}")

# %% [markdown]
# ## Step 3: a box, with no prior
#
# How good the fit is, is what we want to find out. To leave that circle, write $\theta = \hat\theta
# + P x$, with $P$ chosen so that the columns of $FSP$ are orthogonal and of size 1. Multiply the
# equations by any $\lambda^\top$. On the right that gives $\lambda^\top \Delta A\, v = (\Delta A
# \star \lambda)^\top v$, where $\star$ is the correlation. So for every consistent plant
#
# $$\lambda^\top S\,(\hat\theta + P x) \;\le\; \varepsilon\,\|\Delta \hat A \star \lambda\|_1 +
# \varepsilon \sum_j |x_j|\,\|\Delta A_j \star \lambda\|_1 ,$$
#
# where $A_j$ is the part of column $j$ of $P$ that changes $A$. Choose $\lambda$ so that
# $\lambda^\top S P$ is nearly $\pm$ a unit row, and move what is left to the right:
#
# $$\pm x_i \le \beta_i + \sum_j K_{ij}\,|x_j| .$$
#
# If the spectral radius $\kappa$ of $K$ is below 1, then $|x| \le (I - K)^{-1} \beta$. The set of
# plants has bounded itself.

# %%
P = box.axes(equations, fit.theta)
columns = filtered @ P
multipliers = equations.multipliers(fit.theta, columns / len(S)) * equations.complete[:, None]


def most_from_noise(multiplier, theta):
    delta_a = np.convolve(theta[: nu + 1], [1, -1])
    return eps * np.abs(np.correlate(multiplier, delta_a, "full")).sum()


beta = np.array([most_from_noise(x, fit.theta) + abs(x @ S @ fit.theta) for x in multipliers.T])
K = np.array([[most_from_noise(x, column) for column in P.T] for x in multipliers.T])
K += np.abs(multipliers.T @ S @ P - np.eye(len(K)))
true_x = np.linalg.solve(P[1:], (true_theta - fit.theta)[1:])

print(f"kappa = {np.abs(np.linalg.eigvals(K)).max():.2f}")
print("|x| / eps is at most   ", (np.linalg.solve(np.eye(len(K)) - K, beta) / eps).round(2))
print("for the true plant it is", np.abs(true_x / eps).round(2))

# %% [markdown]
# Those multipliers came from least squares. Better ones are the dual solutions of linear programs,
# which rest on the few samples where the noise is near its bound. The inequality holds for *any*
# $\lambda$, so a solver's tolerance can cost sharpness but never truth. `consistent_plants` uses
# both kinds, and adds a bound on the rounding of each sum.

# %%
plants = bounded.consistent_plants(data, nu, eps)
true_x = np.linalg.solve(plants.axes[1:], (true_theta - plants.centre)[1:])
print("half-widths / eps:", ((plants.high - plants.low) / 2 / eps).round(2))
print("the true plant is inside:", bool(np.all((plants.low <= true_x) & (true_x <= plants.high))))


# %% tags=["hide-input"]
# The set as a Bode band. At each frequency, a disc holds the response of every plant in the box.
def draw(percent, samples):
    record = tanks.record(samples)
    eps = percent / 100 * exact.y.std()
    read = converted(record, eps)
    omega = np.geomspace(0.003, 0.97 * np.pi / tanks.dt, 300)
    centre, radius = bounded.response_discs(bounded.consistent_plants(read, nu, eps), omega)
    true, share = true_plant(np.exp(1j * tanks.dt * omega)), radius / np.abs(centre)
    phase = np.degrees(np.unwrap(np.angle(true)))
    middle = phase + np.degrees(np.angle(centre / true))
    turn = np.where(share < 1, np.degrees(np.arcsin(np.minimum(share, 1))), 360)
    low, high = np.abs(centre) * np.maximum(1 - share, 1e-9), np.abs(centre) + radius
    band = {"color": BLUE, "alpha": 0.35, "linewidth": 0}
    truth = {"color": INK, "linewidth": 0.8}

    figure, grid = new_figure(2, 2)
    (reading, magnitude), (zoom, angle) = grid
    reading.step(read.time[:50], read.y[:50], where="mid", **LINES[1], label="reading")
    reading.plot(record.time[:50], record.y[:50], **truth, label="true level")
    reading.set(xlabel="time (s)", ylabel="level sensor (V)")
    reading.legend(fontsize=9)
    heading(reading, f"The first 50 of {samples} samples, ε = {eps:.2g} V")
    magnitude.fill_between(omega, low, np.minimum(high, 1e3), **band, label="consistent plants")
    magnitude.plot(omega, np.abs(true), **truth, label="true plant")
    magnitude.set(ylabel="magnitude", ylim=(1e-4, 10))
    magnitude.legend(fontsize=9, loc="lower left")
    heading(magnitude, "Magnitude")
    zoom.fill_between(omega, low / np.abs(true), np.minimum(high / np.abs(true), 9), **band)
    zoom.axhline(1, **truth)
    zoom.set(ylabel="over the true magnitude", ylim=(0.8, 1.2))
    heading(zoom, "The same band, enlarged")
    angle.fill_between(omega, middle - turn, middle + turn, **band)
    angle.plot(omega, phase, **truth)
    angle.set(ylabel="phase (degrees)", ylim=(-300, 10))
    heading(angle, "Phase")
    for axes in (magnitude, zoom, angle):
        axes.set(xlabel="frequency (rad/s)", xlim=omega[[0, -1]])
        logarithmic(axes, "xy" if axes is magnitude else "x")
    lettered(figure.axes)
    return figure


publish(draw(100 * eps / exact.y.std(), 223), "bounded_band")

# %% [markdown]
# Make the converter coarser, or the record shorter, until $\kappa$ passes 1 and the proof gives up.

# %%
panel = explore(
    draw,
    percent=slider(6.0, 0.1, 30.0, log=True, label="ε (% of deviation)"),
    samples=slider(223, 43, 1003, step=20, label="N"),
)
panel

# %% [markdown]
# ## Step 4: the worst level of a loop
#
# With a controller $K_n/K_d$ and a weight $W$, the weighted sensitivity is $N/D$, where $N = W A
# K_d$ and $D = A K_d + B K_n$. Both are affine in $x$. Let $d$ be the direction of $D$ at the box's
# centre. Since $|D| \ge \mathrm{Re}(D\,\bar d)$, the level is at most $\gamma$ if
#
# $$|N| \le \gamma\, \mathrm{Re}(D\,\bar d) .$$
#
# That is convex in $x$, so the corners of the box decide. It also keeps $D$ away from zero: no pole
# can cross the unit circle, and every loop is stable if the centre's is.

# %%
kp, ki = 0.1764, 0.008059  # the best PI for the true plant
controller = control.tf([kp, ki * tanks.dt - kp], [1, -1], tanks.dt)
error_weight = control.tf([0.5, 0.03], [1, 0.0003]).sample(tanks.dt, "tustin")
omega = np.geomspace(1e-5, np.pi / tanks.dt, 1000)
z = np.exp(1j * tanks.dt * omega)[:, None]
k, w = (system(z[:, 0])[:, None] for system in (controller, error_weight))

a, b = plants.responses(omega)  # a column for the centre, and one for each axis
corners = np.array([(1, *signs) for signs in 1 - 2 * np.array(list(np.ndindex((2,) * 5)))])
N, D = w * a, a + b * k
d = D[:, :1] / np.abs(D[:, :1])
on_a_grid = (np.abs(N @ corners.T) / ((D * d.conj()).real @ corners.T)).max()
print(f"on 1,000 frequencies and {len(corners)} corners: {on_a_grid:.4f}")

# %% [markdown]
# ## Step 5: every frequency
#
# A grid can miss a peak. But put $z = L/\bar L$ with $L = 1 - t + jt$, and multiply by a power of
# $L$. Then $N$ and $D$ are polynomials in $t \in [0, 1]$, and so Bézier curves, which stay in the
# convex hull of their control points. Our condition is convex in $(N, D)$ too, so it holds on a
# whole arc once it holds at the control points. Where that is too coarse, halve the arc.

# %%
polynomial = curves.integers(np.array([1, -1.1, 0.8, -0.3]))[0]  # any stable one will do
arcs = [curves.control_points(polynomial[None])]
for _ in range(7):
    arcs.append(curves.halves(arcs[-1]))

# %% tags=["hide-input"]
# Draw the curve, and its control points after no, one and two halvings.
figure, row = new_figure(1, 3, size=(9.0, 3.3), sharex=True, sharey=True)
# All are integers, and each halving scales them by a power of two.
points = [(x / x[0, 0, 0]).astype(float) for x in arcs]
for halvings, axes in enumerate(row):
    axes.plot(*points[-1][0].T, ".", color=INK, markersize=2)
    axes.plot(*points[halvings].transpose(2, 0, 1), "o-", color=ORANGE, markersize=3, linewidth=0.8)
    axes.plot(0, 0, "+", color=INK, markersize=9)
    axes.set(xlabel="real part")
    heading(axes, ["One arc, with 4 control points", "Two arcs", "Four arcs"][halvings])
row[0].set(ylabel="imaginary part")
lettered(row)
publish(figure, "bounded_arcs")

# %% [markdown]
# The curve passes three quadrants around the origin, one for each degree. That is Mikhailov's
# criterion, so the same arcs prove that the centre's loop is stable. `worst_level` halves them in
# exact integers, and returns a lower and an upper bound that hold for every consistent plant.

# %%
low, high = bounded.worst_level(plants, controller, "e", error_weight)
true_error = control.feedback(1, true_plant * controller)(z[:, 0])
print(f"proved: {low:.4f} to {high:.4f}, true: {np.abs(w[:, 0] * true_error).max():.4f}")

# %% [markdown]
# ## Beside the ellipsoid, and beside statistics
#
# The usual set in data-driven control bounds the *energy* of the equation error $A\,v$. That gives
# an ellipsoid of plants, as the matrix S-lemma needs it. We favour it here: it is told that there
# is no offset, and the true $\|A\|_1$, and it is checked only on the grid.


# %%
def ellipsoid_level(data, eps):
    past = [np.lib.stride_tricks.sliding_window_view(x[:, 0], nu + 1) for x in (data.y, -data.u)]
    rows = np.hstack([x[:, ::-1] for x in past])
    centre, [energy], *_ = np.linalg.lstsq(rows[:, 1:], -rows[:, 0])
    radius = np.sqrt(len(data) * (eps * np.abs(den).sum()) ** 2 - energy)
    axes = radius * np.linalg.inv(np.linalg.qr(rows[:, 1:], mode="r"))
    terms = np.vstack([np.eye(1, 2 * nu + 2), np.column_stack([centre, axes])])
    a, b = (z ** -np.arange(nu + 1) @ x for x in np.split(terms, 2))
    bottom = ((a + b * k) * np.exp(-1j * np.angle((a + b * k)[:, :1]))).real
    turns = np.exp(1j * np.linspace(-np.pi, np.pi, 49))[:, None, None]
    tops = [(turns * x * np.exp(-1j * np.angle(x[:, :1]))).real for x in (w * a, k * a / 0.3)]

    def holds(gamma):
        # Over the unit ball, an affine function reaches its constant plus the norm of its slope.
        excess = np.vstack(tops) - gamma * bottom
        return (excess[..., 0] + np.linalg.norm(excess[..., 1:], axis=-1)).max() <= 0

    gammas = np.append(np.geomspace(0.8, 100, 4096), np.inf)
    return gammas[bisect.bisect(gammas[:-1], False, key=holds)]


# %% [markdown]
# The statistical interval of [notebook 7](07_noisy_data.ipynb) needs the toolbox. The level is that
# of the paper's task, with bounds on the error and on the effort.

# %%
specs = ddd.mixed_sensitivity(error_weight, 1 / 0.3)
true_level = ddd.verify(ddd.Plant(exact), controller, specs).level
percents = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 2, 3, 5, 7, 10])
results = []
for percent in percents:
    bound = percent / 100 * exact.y.std()
    record = converted(exact, bound)
    proved = ddd.verify(ddd.Plant(record, nu, noise_bound=bound), controller, specs).interval[1]
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        likely = ddd.verify(ddd.Plant(record, nu), controller, specs).interval
    results.append((proved, ellipsoid_level(record, bound), *likely))
proved, ellipsoid, *likely = np.transpose(results)

print(f"true level {true_level:.3f}\n   eps   proved   ellipsoid   95% sure")
for i in (1, 2, 4, 6, 8, 11):
    print(f"{percents[i]:5g}%   {proved[i]:6.3f}   {ellipsoid[i]:9.2f}   {likely[1][i]:8.2f}")

# %% tags=["hide-input"]
# Draw the three against the noise.
figure, axes = new_figure(size=(7.0, 4.0))
axes.plot(percents, proved, "o", **LINES[0], markersize=4, label="proved: this method")
axes.plot(percents, np.minimum(ellipsoid, 9), "s", **LINES[1], markersize=4, label="ellipsoid")
axes.fill_between(percents, *likely, color=GREEN, alpha=0.3, linewidth=0, label="95% interval")
axes.axhline(true_level, color=INK, linewidth=0.8, label="true level")
axes.axhline(1, **GUIDE, label="specification")
axes.set(xlabel="noise bound ε (% of the output's deviation)", ylabel="level", ylim=(0.84, 1.1))
logarithmic(axes, "x")
axes.legend(fontsize=9, loc="upper center", bbox_to_anchor=(0.66, 1))
publish(figure, "bounded_levels")

# %% [markdown]
# ## A design with a guarantee
#
# `noise_bound` makes `l2_gain`, `verify`, `synthesize` and `tune` use this proof.

# %%
ddd.synthesize(ddd.Plant(data, nu, noise_bound=eps), ddd.PI(), specs)

# %% [markdown]
# An assumption that the record contradicts is refused, and so is a lag that leaves a pole unknown.

# %%
for lag, bound in [(nu, eps / 2), (nu + 1, eps)]:
    try:
        ddd.Plant(data, lag, noise_bound=bound)
    except ddd.DataError as error:
        print(textwrap.fill(str(error), 100), end="\n\n")

# %% [markdown]
# ## What we saw
#
# - An 8-bit reading of 223 samples proves the paper's specifications for all time.
# - The ellipsoid gives up at a small share of that noise. It lets the equation error take any shape
#   of the same energy, although the noise can only produce the shapes that $A$ passes.
# - The proof costs little beside the statistical interval when the bound is tight, as a converter's
#   is. A generous bound costs more, and the noise must stay within it: no load, no drift.
