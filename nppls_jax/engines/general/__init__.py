"""The rules in plain JAX, for one candidate of any shop. `fuse` makes kernels of them."""
