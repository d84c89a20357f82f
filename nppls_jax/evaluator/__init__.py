"""Positions to plans to times to objectives, in batch."""
