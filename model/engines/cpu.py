"""The ``float`` and ``fixed`` engines."""

import threading
from functools import lru_cache

import numpy as np

from ..compiled.program import Program
from ..fixed.datapath import Datapath
from ..fixed.front_end import with_bad_pixels
from ..model import Engine, History, Model
from ..network.mlnet import advance, forward
from ..physics.bad_pixels import Mask
from ..support.threads import map_threads

_BAND_SAMPLES = 2**21  # which bounds the memory that each thread takes
_FEWEST_HALOS = 8  # in a band's height, so that the rows made twice are a small part

_compiling = threading.Lock()  # so that a recording's threads share one program


class FloatEngine(Engine):
    """This engine is the float reference, in NumPy."""

    name = "float"

    def follow(
        self, counts: np.ndarray, model: Model, history: History, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, History]:
        pictures = np.empty((len(counts), *model.picture_shape(*counts.shape[1:3])))
        for picture, frame in zip(pictures, counts, strict=True):
            # A bad pixel's stand-in may lie any distance above it.
            if bad is not None or model.architecture.recurrent:
                picture[:], history = advance(model.network, frame, None, history, bad=bad)
            else:
                picture[:] = self._in_bands(frame, model, progress)
                history = None
        return pictures, history

    def _in_bands(self, counts: np.ndarray, model: Model, progress: bool) -> np.ndarray:
        """Make the picture in overlapping bands of rows, in bounded memory and on all cores."""
        grid = model.architecture.grid
        halo = model.architecture.halo
        spacing = model.architecture.cut_spacing
        row_samples = counts[0].size
        if model.architecture.definition.independent_patches:
            row_samples *= grid.coverage  # each patch has its own copy of the counts
        rows = max(_BAND_SAMPLES // row_samples, _FEWEST_HALOS * halo, grid.patch)
        rows -= rows % spacing

        def band(top: int) -> np.ndarray:
            bottom = top + rows
            first = top - halo
            if bottom >= len(counts):
                first -= grid.patch  # the last patches reflect upwards, by less than a patch
            first = max(first - first % spacing, 0)
            picture = forward(model.network, counts[first : bottom + halo], top=first)
            return picture[top - first : bottom - first]

        tops = range(0, len(counts), rows)
        return np.vstack(map_threads(band, tops, "reconstructing", progress))


class FixedEngine(Engine):
    """This engine runs the compiled datapath, and gives the gateware's output bit for bit."""

    name = "fixed"

    def follow(
        self, counts: np.ndarray, model: Model, history: History, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, History]:
        datapath = model.quantized()
        hashable_mask = None if bad is None else (bad.shape, bad.tobytes())
        with _compiling:
            program = _program(datapath, hashable_mask)
        pictures = np.empty((len(counts), *model.picture_shape(*counts.shape[1:3])))
        for picture, frame in zip(pictures, counts, strict=True):
            inputs = datapath.inputs(frame, model.sensor.frames, history)
            _, *states = program.run(inputs, progress, picture)
            history = states[0] if states else None
        return pictures, history


@lru_cache(8)
def _program(datapath: Datapath, mask: tuple[tuple[int, ...], bytes] | None) -> Program:
    """Compile a datapath, for a mask of bad pixels that is given by its shape and its bytes."""
    if mask:
        shape, content = mask
        datapath = with_bad_pixels(datapath, np.frombuffer(content, bool).reshape(shape))
    return Program(datapath)


FLOAT = FloatEngine()
FIXED = FixedEngine()
CPU_ENGINES = (FLOAT, FIXED)
