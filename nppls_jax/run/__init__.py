"""The one loop: settings, budgets, devices, checkpoints and `solve`."""
