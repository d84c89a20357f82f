"""One module for each algorithm, and the operators that they share."""
