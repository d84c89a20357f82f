"""The parts that the built-in algorithms are made of, for algorithms of your own.

All work under `jit`, `vmap` and `scan`. Those that take one position or one pair are for use inside `try_each`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
