"""Proven fronts for small shops, by CP-SAT. Solving needs the extra `exact`."""
