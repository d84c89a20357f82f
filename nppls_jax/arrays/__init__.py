"""Array tools that make JAX fast here. They know nothing of shops or of optimisation."""
