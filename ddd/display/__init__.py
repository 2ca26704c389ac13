"""Plots and widgets. Imported only when something is drawn."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    ["assumptions", "diagrams", "iterates", "maps", "sliders", "style", "verdicts", "workbench"],
)
