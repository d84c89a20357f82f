"""Kernels for the default search that are quicker than the general engine, on the shops that they support."""
