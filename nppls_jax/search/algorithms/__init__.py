"""One module for each algorithm, written as docs/researchers.md teaches."""
