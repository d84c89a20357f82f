"""What algorithms share: mating, the wolves' move, subproblems and survival. `nj.operators` has the public part."""
