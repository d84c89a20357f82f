"""Algorithms, and what they are made of."""
