"""An emulator of the PTX that our kernels compile to. It checks and counts what a GPU would do, and gives no times."""
