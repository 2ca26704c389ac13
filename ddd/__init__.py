"""Dissipativity checks and controller design from one measured trajectory."""

import lazy_loader

# Each name of __init__.pyi is imported when first used, so that the paper's notebooks load no
# toolbox.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `from ddd import *` must not replace a user's `data` with a module.
__all__ = [name for name in _names if name not in ("data", "display", "errors", "paper")]
