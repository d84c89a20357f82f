"""One module for each algorithm, written as docs/how-to/own-algorithm.md teaches."""
