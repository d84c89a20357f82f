"""What applies the rules to whole plans: exactly on the `host`, in `general` plain JAX, and in `tuned` kernels."""
