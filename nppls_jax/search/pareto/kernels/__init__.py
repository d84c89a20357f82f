"""The fast forms of sorting, ranking, copying and the archive."""
