"""The block diagrams of the feedback loop."""

from matplotlib.patches import Circle, FancyArrowPatch, Rectangle

from ddd.display.style import BLUE, INK, Figure, new_figure


def loop_diagram(*, interchanged: bool = False) -> Figure:
    """Draw the standard feedback loop, the paper's Figure 1.

    With `interchanged`, draw its Figure 2, where the error drives the plant and the plant's
    output w drives the controller.
    """
    first, between, second = ("G", "w", "K") if interchanged else ("K", "u", "G")
    figure, axes = new_figure(size=(5.5, 1.5))
    figure.subplots_adjust(left=0, right=1, bottom=0, top=1)
    axes.set(xlim=(0, 11), ylim=(-1.9, 1.1), aspect="equal")
    axes.set_axis_off()

    def wire(*corners: tuple[float, float]) -> None:
        x, y = zip(*corners[:-1], strict=True)
        axes.plot(x, y, color=INK, linestyle="-", linewidth=1.4, solid_joinstyle="miter")
        arrow = FancyArrowPatch(corners[-2], corners[-1], arrowstyle="-|>", shrinkA=0, shrinkB=0)
        arrow.set(color=INK, linewidth=1.4, mutation_scale=14)
        axes.add_patch(arrow)

    def label(x: float, y: float, symbol: str, size: float = 14) -> None:
        axes.text(x, y, f"${symbol}$", ha="center", va="center", fontsize=size, color=INK)

    for left, name in ((3.2, first), (6.6, second)):
        axes.add_patch(Rectangle((left, -0.6), 2, 1.2, fc="#e8f0f8", ec=BLUE, lw=1.4))
        label(left + 1, 0, name, size=17)
    axes.add_patch(Circle((1.7, 0), 0.2, fc="white", ec=INK, lw=1.4))
    axes.add_patch(Circle((9.5, 0), 0.07, color=INK))
    for start, end, signal in (
        (0.3, 1.5, "r"),
        (1.9, 3.2, "e"),
        (5.2, 6.6, between),
        (8.6, 10.7, "z"),
    ):
        wire((start, 0), (end, 0))
        label(end - 0.65, 0.35, signal)
    wire((9.5, 0), (9.5, -1.5), (1.7, -1.5), (1.7, -0.2))
    label(1.3, -0.55, "-")
    return figure
