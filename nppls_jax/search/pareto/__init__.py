"""Dominance, archives, weight vectors and indicators. Nothing here knows of shops."""
