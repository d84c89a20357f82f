"""Proven fronts for small shops, by CP-SAT. Solving needs the extra `exact`."""

from nppls_jax.exact.solve import solve_exact

__all__ = ["solve_exact"]
