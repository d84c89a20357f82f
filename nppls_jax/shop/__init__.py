"""What is scheduled, and the rules of scheduling it. Nothing here imports JAX."""
