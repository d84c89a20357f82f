"""Planning again: what has happened so far, from an earlier schedule, from counts, or from both."""
