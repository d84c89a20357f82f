"""A study's figures, each with the data that it shows."""
