"""Names for the array types in signatures.

They tell the reader the element type. The checker is not told: NumPy's inference of it differs
between releases.
"""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]


def normalised(mass: Floats) -> Floats:
    """Scale the masses so that they sum to one along the last axis."""
    return mass / mass.sum(axis=-1, keepdims=True)
