"""One picture from a capture in memory."""

import numpy as np

from ..io.by_name import checked_by_name
from ..model import Engine, Model
from ..physics.bad_pixels import Mask
from ..physics.cfa import Cfa
from ..support.arrays import Planes
from .names import find_engine


@checked_by_name
def reconstruct(
    capture: Planes,
    model: Model,
    *,
    engine: str | Engine = "fixed",
    planes: int | None = None,
    summed: int | None = None,
    stride: int | None = None,
    bad_pixels: Mask = None,
    cfa: Cfa | None = None,
    progress: bool = False,
) -> np.ndarray:
    """Make one picture in photons per jot per plane. For a video, use a ``Reconstructor``.

    ``spad`` makes it from all the capture's planes, and ``planes`` only checks their number.
    Each image of the capture may be the sum of ``summed`` planes.
    For a model of independent patches, a smaller ``stride`` overlaps and averages them.
    ``bad_pixels`` is True for each pixel or jot to leave out of the likelihood.
    Behind the colour filter ``cfa``, ``spad-colour`` gives ``(H, W, 3)``, and a grey model takes
    the white pixels alone.
    """
    return find_engine(engine).reconstruct(
        capture,
        model.with_stride(stride).with_cfa(cfa),
        planes=planes,
        summed=summed,
        bad_pixels=bad_pixels,
        progress=progress,
    )
