"""Reading and writing: instances, order tables, schedules, result folders and public benchmark layouts."""
