"""What algorithms make candidates with: first populations, crossover, mutation and the move of a wolf."""
