"""Random streams that are named for their purpose, so the order of work changes no result."""

import zlib

import numpy as np


def stream(seed: int, *purpose: str) -> np.random.SeedSequence:
    """Return a random stream that depends only on the seed and on what it is for."""
    keys = [zlib.crc32(word.encode()) for word in purpose]
    return np.random.SeedSequence(seed, spawn_key=keys)


def generator(seed: int, *purpose: str) -> np.random.Generator:
    """Return a generator on the stream that `stream` gives."""
    return np.random.default_rng(stream(seed, *purpose))
