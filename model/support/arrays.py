"""Array and scalar types. Users pass NumPy's scalars; JSON and Amaranth take only Python's."""

from typing import Any

import numpy as np

Array = Any
"""A NumPy or a JAX array. Functions that take one follow its own namespace."""


def plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def make_plain(settings: object) -> None:
    """For the fields of a frozen dataclass."""
    vars(settings).update({name: plain(value) for name, value in vars(settings).items()})
