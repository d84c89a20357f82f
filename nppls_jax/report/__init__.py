"""Results to look at: the page, the handouts and the figures."""
