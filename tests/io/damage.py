"""Seeded damage to a file's bytes, for the readers' property tests."""

import random
import warnings

from nppls_jax.errors import InputError, InputWarning

_SCRAPS = [
    *(bytes([byte]) for byte in b"\0\xff\xc3\n\r\t\"',;.-=[]{}0 "),
    *b"nan inf -1 1e999 1e-999 true null 0.5 1,200 99999999999 2026-03-01 [] {} \xef\xbb\xbf".split(),
    b"9" * 5000,
]


def damaged(data, seed):
    rng, data = random.Random(seed), bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        digits = [index for index, byte in enumerate(data) if chr(byte).isdigit()]
        action = rng.choices(["scrap", "number", "drop", "repeat", "cut"], [4, 4, 2, 2, 1])[0]
        if action == "scrap" or not digits:
            data[start : start + rng.randint(0, 3)] = rng.choice(_SCRAPS)
        elif action == "number":
            start = rng.choice(digits)
            data[start : start + 1] = rng.choice(_SCRAPS)
        elif action == "drop":
            del data[start : start + rng.randint(1, 30)]
        elif action == "repeat":
            data[start:start] = data[start : start + rng.randint(1, 60)]
        else:
            del data[start:]
    return bytes(data)


def assert_survives(path, original, read, trials=300, damage=damaged):
    """`read()` gives a result or an error with a line and a place for each mistake, whatever is written to `path`."""
    refused = []
    for seed in range(trials):
        path.write_bytes(damage(original, seed))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                read()
        except InputError as error:
            refused.append(str(error))
    assert len(refused) > trials / 4
    for message in refused:
        assert str(path.parent) in message
        first, *mistakes = message.split("\n")
        assert all(line.startswith(("  row ", "  sheet ")) for line in mistakes)
        assert max(map(len, [first, *mistakes])) < 1000
