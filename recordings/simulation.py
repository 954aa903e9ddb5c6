"""The recording that a sensor would make of a video."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib import format as npy_format

from ..model.engines.samples import simulate
from ..model.io.by_name import checked_by_name
from ..model.io.clips import clip_frames
from ..model.model import Model
from ..model.physics.cfa import Cfa
from ..model.planes import cfa_of
from ..model.support.arrays import Scene
from ..model.support.errors import JotnetError
from ..model.support.files import PathLike, check_output, refuse_overwriting, writing
from ..model.support.progress import progress_bar
from ..model.support.seeds import seeded
from .captures import CAPTURE_SUFFIXES


@checked_by_name
def simulate_video(
    video: PathLike | Scene,
    output: PathLike,
    model: Model,
    *,
    peak: float | None = None,
    seed: int = 0,
    planes: int | None = None,
    summed: int | None = None,
    cfa: Cfa | None = None,
    progress: bool = False,
) -> tuple[int, ...]:
    """Write a ``.npy`` with the capture of each frame in turn, as ``simulate`` makes it.

    ``video`` is a file or a clip, ``(frames, H, W)``, or in colour for a colour filter. Returns
    the capture's shape.
    """
    cfa = cfa or cfa_of(model)
    model = model.with_cfa(cfa)
    rng = seeded(seed)
    target = check_output(output, CAPTURE_SUFFIXES)
    if isinstance(video, np.ndarray):
        if video.ndim != 3 and not (cfa and video.ndim == 4):
            raise JotnetError(f"the clip has shape {video.shape}; expected (frames, height, width)")
        frames: Iterable[np.ndarray] = video
    else:
        refuse_overwriting(target, video)
        frames = clip_frames(video, colour=cfa is not None)

    def captures() -> Iterator[np.ndarray]:
        for frame in progress_bar("frames", progress, frames):
            frame_seed = int(rng.integers(2**32))
            yield simulate(frame, model, peak=peak, seed=frame_seed, planes=planes, summed=summed)

    return _write_joined(target, captures())


def _write_joined(target: PathLike, captures: Iterator[np.ndarray]) -> tuple[int, ...]:
    first = next(captures)
    header = npy_format.header_data_from_array_1_0(first) | {"fortran_order": False}
    images = 0
    with writing(target) as scratch, scratch.open("wb") as file:
        npy_format.write_array_header_1_0(file, header)
        for capture in chain([first], captures):
            file.write(capture.tobytes())
            images += len(capture)
        shape = (images, *first.shape[1:])
        file.seek(0)  # NumPy leaves room in a header for the first axis to grow
        npy_format.write_array_header_1_0(file, header | {"shape": shape})
    return shape
