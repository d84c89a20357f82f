"""Result folders, with their schedules and plans."""
