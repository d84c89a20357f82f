"""The rules of timing and the objectives, each stated once for every engine."""
