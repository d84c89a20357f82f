"""Results to look at: the interactive page, and matplotlib figures."""
