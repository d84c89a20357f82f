"""What the commands say of `--objectives`."""

OBJECTIVES_HELP = "One to three of makespan, penalty, tardiness, changeover and flowtime; makespan,penalty by default."
