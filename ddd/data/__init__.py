"""Records: files and arrays to `Trajectory`."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["reader", "trajectory"])
