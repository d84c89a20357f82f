"""Measurements of speed and quality. Run each from the checkout's root: `python -m benchmarks.NAME`."""
