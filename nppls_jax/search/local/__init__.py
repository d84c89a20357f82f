"""Local search on the plans of a shop: where it starts, its moves, and the walk of a chain."""
