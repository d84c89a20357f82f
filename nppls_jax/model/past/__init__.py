"""Planning again: what has happened so far, from an earlier schedule or from counts."""
