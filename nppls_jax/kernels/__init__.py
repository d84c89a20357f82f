"""The fast forms of what the package also states in plain JAX, written in the language of `lanes`."""
