"""Whole captures, between a file and memory."""

import math
import warnings
from contextlib import closing

import numpy as np

from ..model.io.npy import write_npy
from ..model.support.arguments import checked
from ..model.support.errors import JotnetError, JotnetWarning
from ..model.support.files import PathLike, check_output, writing
from .readers.layout import Layout
from .readers.recording import Recording

CAPTURE_SUFFIXES = (".npy",)
_MOST_JOTS_IN_MEMORY = 2**32


@checked
def read_capture(path: PathLike, layout: Layout | None = None) -> np.ndarray:
    """Read a whole capture as it is stored: ``(planes, height, width)``, and any colours.

    A doubt about how it was read is a ``UserWarning``.
    """
    with closing(Recording(path, layout)) as recording:
        if math.prod(recording.shape) > _MOST_JOTS_IN_MEMORY:
            raise JotnetError(
                f"{path} has shape {recording.shape}; stream it with reconstruct_frames"
            )
        for note in recording.notes:
            warnings.warn(note, JotnetWarning, stacklevel=3)
        return recording.read(0, recording.shape[0])


@checked
def write_capture(path: PathLike, capture: np.ndarray) -> None:
    """Save a capture as ``.npy``, whole or not at all."""
    with writing(check_output(path, CAPTURE_SUFFIXES)) as scratch:
        write_npy(scratch, capture)
