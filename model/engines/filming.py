"""The recording that a sensor would make of a video file."""

from functools import partial
from itertools import chain

from numpy.lib import format as npy_format

from ..io.captures.recording import CAPTURE_SUFFIXES
from ..io.clips import clip_frames
from ..model import Model
from ..support.files import PathLike, check_output, refuse_overwriting, writing
from ..support.progress import progress_bar
from ..support.seeds import seeded
from .samples import simulate


def simulate_video(
    video: PathLike,
    output: PathLike,
    model: Model,
    *,
    peak: float | None = None,
    seed: int = 0,
    planes: int | None = None,
    summed: int | None = None,
    progress: bool = False,
) -> tuple[int, ...]:
    """Write a ``.npy`` with the capture of each frame in turn, as ``simulate`` makes it.

    Returns its shape.
    """
    rng, target = seeded(seed), check_output(output, CAPTURE_SUFFIXES)
    refuse_overwriting(target, video)
    expose = partial(simulate, model=model, peak=peak, planes=planes, summed=summed)
    captures = (expose(frame, seed=int(rng.integers(2**32))) for frame in clip_frames(video))
    first, images = next(captures), 0
    with writing(target) as scratch, scratch.open("wb") as file:
        header = npy_format.header_data_from_array_1_0(first) | {"fortran_order": False}
        npy_format.write_array_header_1_0(file, header)
        for capture in progress_bar("frames", progress, chain([first], captures)):
            file.write(capture.tobytes())
            images += len(capture)
        file.seek(0)  # NumPy leaves room in a header for the first axis to grow
        npy_format.write_array_header_1_0(file, header | {"shape": (images, *first.shape[1:])})
    return images, *first.shape[1:]
