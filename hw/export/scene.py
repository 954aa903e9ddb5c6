"""The scene that the exported regression sends while it changes settings, and its pictures.

That regression runs without jotnet. So it gets a digest of each picture that the settings allow.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...model.engines.samples import photograph_counts
from ...model.fixed.datapath import Datapath
from ...model.fixed.front_end import BIT, with_bad_pixels
from ...model.fixed.stages import Mark
from ...model.fixed.wires import PlaneWire
from ...model.model import Model
from ...model.support.arrays import as_picture
from ...model.support.seeds import seeded
from ..planning import Plan
from ..stages.bad_pixels import MASK_WORD, mask_words
from .beats import write_beats
from .interface import Interface, item_width

_FEW_PLANES = 6  # keep a simulation short
_MASK_CHANGE = 0x5A3D  # to the mask's first word
_MOST_HISTORY = 2  # frames; the regression clears the history that often
_FEWEST_COMPILED = 2**14  # pixels; for fewer, compiling takes longer than it saves
_Sinks = Callable[[np.ndarray, int | None, np.ndarray | None], list[np.ndarray]]


def sizes(plan: Plan) -> list[tuple[int, int]]:
    """List the widths and heights that are tried, from the largest. No two share a side."""
    frame = plan.frame
    least = plan.least_side
    chosen = [(frame.width, frame.height)]
    if not plan.variable_size:
        return chosen
    odd = (min(frame.width - 1, 2 * least + 3), min(frame.height - 1, least + 3))
    for size in (odd, (least, least)):
        if all(least <= side < larger for side, larger in zip(size, chosen[-1], strict=True)):
            chosen.append(size)
    return chosen


def mask_at(plan: Plan, size: tuple[int, int], change: int = 0) -> np.ndarray | None:
    """Give the mask as a core reads it at some size, with some bits of its first word flipped."""
    marks = [stage for stage in plan.datapath.stages if isinstance(stage, Mark)]
    if not marks:
        return None
    lanes = plan.pixels_per_cycle
    words = mask_words(marks[0].mask, lanes)
    words[0] ^= change
    bits = (words[:, None] >> np.arange(MASK_WORD) & 1).ravel()
    width, height = size
    line = width + -width % lanes
    return bits[: height * line].reshape(height, line)[:, :width].astype(bool)


def write_scene(model: Model, interface: Interface, path: Path) -> dict[str, Any]:
    """Write the scene at the largest size. Returns what the regression must know of it."""
    plan = interface.plan
    source = plan.datapath.source
    planes = _planes(interface)
    if interface.shutter or isinstance(source, PlaneWire):
        pixels = interface.shutter.word if interface.shutter else source.length
        counts = _write_planes(plan, pixels, planes, path)
    else:
        pixels = plan.pixels_per_cycle
        photograph = photograph_counts(model.with_planes(planes[0]), plan.frame, seeded(0))
        padded = np.pad(photograph, [(0, 0), (0, -plan.frame.width % pixels), (0, 0)])
        write_beats(path, padded, source.format, source.length * pixels, pixels)
        counts = dict.fromkeys(planes, photograph)

    masks: dict[int | None, int] = {None: 0}  # the first word, and how it differs from the built-in
    if isinstance(plan.writable_mask, Mark):
        first = int(mask_words(plan.writable_mask.mask, plan.pixels_per_cycle)[0])
        masks = {first ^ change: change for change in (0, _MASK_CHANGE)}
    pictures = defaultdict(list)
    for width, height in sizes(plan):
        cropped = {number: values[:height, :width] for number, values in counts.items()}
        for word, change in masks.items():
            sinks = _sinks(
                model.quantized(), mask_at(plan, (width, height), change), width * height
            )
            for picture, number, history in _videos(sinks, cropped, bool(interface.shutter)):
                pictures[_digest(plan, picture)].append([(width, height), number, word, history])
    return {
        "pixels": pixels,
        "line": -(-plan.frame.width // pixels),
        "sizes": sizes(plan),
        "planes": planes,
        "masks": list(masks),
        "pictures": pictures,
    }


def _planes(interface: Interface) -> list[int | None]:
    """List the numbers of planes that are tried, from the fewest. They are even if they can be."""
    datapath = interface.plan.datapath
    if datapath.setting:
        most = min(datapath.setting.format.high, _FEW_PLANES)
        even = [*range(2, most + 1, 2)]
        return [*(even if even[1:] else range(1, most + 1))][-2:]
    if interface.shutter:
        return [interface.shutter.most]
    return [datapath.source.planes if isinstance(datapath.source, PlaneWire) else None]


def _write_planes(
    plan: Plan, word: int, planes: list[Any], path: Path
) -> dict[int | None, np.ndarray]:
    """Write planes whose period divides every frame, so that a frame may begin at any of them."""
    frame = plan.frame
    period = 1 if any(number % 2 for number in planes) else 2
    bits = seeded(0).random((period, frame.height, frame.width + -frame.width % word)) < 0.4
    write_beats(path, bits, BIT, word)
    ones = bits.sum(axis=0)[:, : frame.width, None]
    return {number: ones * (number // period) for number in planes}


def _sinks(datapath: Datapath, mask: np.ndarray | None, pixels: int) -> _Sinks:
    """Make the function from counts, planes and a history to the picture and any state."""
    if mask is not None:
        datapath = with_bad_pixels(datapath, mask)
    if pixels >= _FEWEST_COMPILED:
        from ...model.compiled.program import Program

        program = Program(datapath)
        return lambda *frame: program.run(datapath.inputs(*frame))

    def in_numpy(counts: np.ndarray, planes: int | None, history: Any) -> list[np.ndarray]:
        signals = dict(datapath.trace(counts, None, planes, history))
        return [as_picture(signals[wire.name]) for wire in datapath.sinks]

    return in_numpy


def _videos(
    sinks: _Sinks, counts: dict[int | None, np.ndarray], restarts: bool
) -> Iterator[tuple[np.ndarray, int | None, int]]:
    """Yield each picture of each short video, with its planes and its frames of history.

    If the core ``restarts`` when the planes change, all of a video's frames have the same number.
    """
    waiting: list[tuple[int | None, np.ndarray | None, int]] = [(n, None, 0) for n in counts]
    for planes, state, history in waiting:
        picture, *states = sinks(counts[planes], planes, state)
        yield picture, planes, history
        if states and history < _MOST_HISTORY:
            following = [planes] if restarts else list(counts)
            waiting += [(number, states[0], history + 1) for number in following]


def _digest(plan: Plan, picture: np.ndarray) -> str:
    """Hash a picture's beats, written as decimal numbers."""
    lanes = plan.pixels_per_cycle
    if picture.ndim == 3:
        bits = plan.datapath.output.format.width
        picture = picture.astype(object) @ [1 << bits * channel for channel in range(3)]
    padded = np.pad(picture, [(0, 0), (0, -picture.shape[1] % lanes)]).reshape(-1, lanes)
    weights = [1 << lane * item_width(plan.datapath.output) for lane in range(lanes)]
    text = ",".join(map(str, padded.astype(object) @ weights))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
