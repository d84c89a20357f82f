"""The rules in the plainest JAX, for one candidate. `kernels` gives the same results faster."""
