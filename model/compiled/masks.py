"""A mask's stages, with all that depends on the mask alone worked out once."""

import numpy as np

from ..fixed.datapath import Datapath
from ..fixed.stages import Fill, Mark
from ..physics.bad_pixels import filled


class Masking:
    """Gives what a datapath's ``Mark`` and ``Fill`` stages give."""

    def __init__(self, datapath: Datapath, mark: Mark) -> None:
        self._mark = mark
        self._fills = [stage for stage in datapath.stages if isinstance(stage, Fill)]
        mask = mark.mask.astype(bool)
        self._marks = mark.run(datapath.frame(*mask.shape)).astype(np.uint8)
        self._bad = np.flatnonzero(mask)
        # Pixels count from 1 here, so that 0 is left for a bad one with no good one before it.
        numbers = np.arange(1, mask.size + 1).reshape(mask.shape)
        self._stand_ins = filled(numbers, mask)[mask] - 1

    def signals(self, sources: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Give one frame of those stages' outputs, by name."""
        signals = {self._mark.name: self._marks}
        has_stand_in = self._stand_ins[:, None] >= 0
        for stage in self._fills:
            values = sources[stage.inputs[0].name].copy()
            pixels = values.reshape(-1, values.shape[-1])
            pixels[self._bad] = pixels[self._stand_ins] * has_stand_in
            signals[stage.name] = values
        return signals
