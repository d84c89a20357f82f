"""Other ways of doing our job, each made as fast as we could make it."""
