"""What a shop, a plan and a schedule are, what makes them valid, and the checker. Nothing here needs JAX."""
