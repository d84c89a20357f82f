"""How work meets the hardware: kernels, devices, tiles and random streams. It knows nothing of shops."""
