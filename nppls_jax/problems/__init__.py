"""What algorithms search: a shop, or any JAX function."""
