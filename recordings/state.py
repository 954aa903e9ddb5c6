"""What a ``Reconstructor`` carries from one plane to the next, and its ``.npz`` file."""

from dataclasses import dataclass

import numpy as np

from ..model.support.errors import JotnetError, require_whole
from ..model.support.files import PathLike, reading
from .members import read_members
from .steps.estimate import History

_VERSION = 1
_KEYS = ("jotnet_state", "planes", "digest", "frames", "pending", "ones", "history")


@dataclass(frozen=True, eq=False)
class State:
    """A state is never changed in place, so keeping one is enough to go back to it.

    ``frames`` have been made. ``ones`` is ``(channels, height, width)``, and counts the ``pending``
    planes of the next frame. It is None until the first plane gives the size.
    """

    frames: int = 0
    pending: int = 0
    ones: np.ndarray | None = None
    history: History = None


def state_members(state: State, planes: int, digest: bytes) -> dict[str, np.ndarray | int]:
    """Give a state's file, with the ``planes`` of a frame and its history's model's ``digest``."""
    nothing = np.zeros(1, np.uint8)
    return {
        "jotnet_state": _VERSION,
        "planes": planes,
        "digest": np.frombuffer(digest, np.uint8),
        "frames": state.frames,
        "pending": state.pending,
        "ones": nothing if state.ones is None else state.ones,
        "history": nothing if state.history is None else state.history,
    }


def load_state(path: PathLike, planes: int, digest: bytes, in_float: bool, videos: int) -> State:
    """Read a state of so many ``videos``, and refuse one for other frames or another history."""
    with reading(path, "state", protect=False) as source:
        members = read_members(source, _KEYS, "`Reconstructor.save`")
        if members["jotnet_state"] != _VERSION:
            raise JotnetError(
                f"it has format {members['jotnet_state']}, and this jotnet reads {_VERSION}"
            )
        if members["planes"] != planes:
            raise JotnetError(f"it is for frames of {members['planes']} planes, not {planes}")
        if members["digest"].tobytes() != digest:
            raise JotnetError(
                "it is for another model, or for float in place of fixed point or the reverse"
            )
        state = State(
            frames=members["frames"].item(),
            pending=members["pending"].item(),
            ones=members["ones"] if members["ones"].ndim > 1 else None,
            history=members["history"] if members["history"].ndim > 1 else None,
        )
        _require_consistent(state, planes, in_float, videos)
        return state


def _require_consistent(state: State, planes: int, in_float: bool, videos: int) -> None:
    require_whole("its number of frames", state.frames, 0, 2**62)
    require_whole("its number of pending planes", state.pending, 0, planes - 1)
    ones = state.ones
    if ones is None:
        sound = not state.pending and state.history is None
    else:
        sound = ones.dtype == np.uint16 and ones.ndim == 3 and len(ones) in (1, 3)
        sound = sound and ones.max() <= state.pending
        shape = (videos * len(ones), *ones.shape[1:])
        sound = sound and (state.history is None or _fits(state.history, shape, in_float))
    if not sound:
        raise JotnetError("its counts and its history do not belong together: it is damaged")


def _fits(history: np.ndarray, shape: tuple[int, ...], in_float: bool) -> bool:
    """In float a pixel's history is a mean and a number of frames, and otherwise one word."""
    if in_float:
        return history.shape == (*shape, 2) and bool(np.isfinite(history).all())
    return history.shape == shape and history.dtype.kind in "iu"
