"""Beam search for flow shops, which gives the default search its start."""
