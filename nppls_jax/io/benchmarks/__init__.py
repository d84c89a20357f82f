"""Public benchmark files."""
