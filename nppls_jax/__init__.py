"""Scheduling of non-identical parallel production lines with a jump, batched on JAX."""

import lazy_loader

# The names of __init__.pyi load on first use, so that reading and checking files never waits for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
