"""Partially mapped crossover, which follows chains of any length, and so has one lane."""

from nppls_jax.backend.lanes import Array, Variable, loop, repeat_while, scratch, size, when, where


def partially_mapped(keeper: Array, donor: Array, start: Array, stop: Array, child: Array) -> None:
    """As `operators.permutations.partially_mapped`."""
    length, displaced, value = len(keeper), scratch(len(keeper)), Variable(0)
    steps_left = Variable(size(length))  # all chains together take no more, unless the parents are no permutations
    for slot in loop(length):
        displaced[slot] = slot
    for slot in loop(length):
        inside = (start[()] <= slot) & (slot < stop[()])
        displaced[donor[slot]] = where(inside, keeper[slot], donor[slot])
    for slot in loop(length):
        outside = (slot < start[()]) | (stop[()] <= slot)
        value.value = donor[slot]
        with when(outside):
            value.value = keeper[slot]
            for _ in repeat_while(lambda: (displaced[value.value] != value.value) & (steps_left.value > 0)):
                value.value = displaced[value.value]
                steps_left.value -= 1
        child[slot] = value.value
