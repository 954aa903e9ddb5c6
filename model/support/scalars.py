"""Users pass NumPy's scalars, and JSON and Amaranth take only Python's."""

import numpy as np


def plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def make_plain(settings: object) -> None:
    """For the fields of a frozen dataclass."""
    vars(settings).update({name: plain(value) for name, value in vars(settings).items()})
