"""How work on a population meets the hardware: its devices, platforms, tiles and random streams."""
