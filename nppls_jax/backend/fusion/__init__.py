"""The compiler behind `fuse`: from a plain JAX function of one row to a kernel in `lanes`. It knows nothing of shops.

`jaxprs` reads the function into a `program`. `interpreter` runs that on symbolic `tensors`, which writes the kernel.
docs/kernels.md is the guide.
"""
