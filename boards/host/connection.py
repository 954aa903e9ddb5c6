"""A board, as a program on the host sees it."""

import json
import zlib
from typing import Any

import numpy as np

from ...model.fixed.front_end import with_most_planes, with_planes
from ...model.fixed.wires import Wire
from ...model.identity import digest as model_digest
from ...model.identity import outline
from ...model.io.by_name import checked_by_name
from ...model.io.models import load_model, shipped_models
from ...model.model import Engine, Model
from ...model.physics.bad_pixels import Mask
from ...model.physics.cfa import BAYER_ORDERS, Cfa
from ...model.support.arguments import checked
from ...model.support.arrays import Planes
from ...model.support.errors import JotnetError, require_number
from ...model.support.progress import progress_bar
from .. import identity, protocol
from ..protocol import Kind, words_per_beat
from . import DEFAULT_TIMEOUT
from .link import Link
from .payloads import load_bodies, split
from .ports import LinkError, Port, SerialPort
from .settings import writes
from .status import Status, parse_status
from .tiles import Tiling
from .transfer import TRIES, Transfer

_SHORTEST_TIMEOUT = 0.01
_LONGEST_TIMEOUT = 86400  # a day


@checked
def connect(port: str, *, timeout: float = DEFAULT_TIMEOUT) -> "Connection":
    """Open a board's serial port, or the one that ``emulate`` serves."""
    require_number("the timeout", timeout, _SHORTEST_TIMEOUT, _LONGEST_TIMEOUT)
    return Connection(SerialPort(port, timeout), timeout)


class Connection(Engine):
    """Talks to a board. ``connect`` makes one, and it is a context manager.

    After an error, the next call starts afresh. As an engine it takes frames of any size. A
    bad-pixel mask must be the one that the board holds. Where bytes are lost, it sends the frame
    again.
    """

    name = "board"
    chunk_jots = 2**24
    exclusive = True

    def __init__(self, port: Port, timeout: float) -> None:
        self._link = Link(port, timeout)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the port."""
        self._link.port.close()

    def status(self) -> Status:
        """Ask for the board's status. That does not take the core from a sensor."""
        return parse_status(self._link.ask(Kind.STATUS))

    @checked
    def configure(
        self,
        *,
        planes: int | None = None,
        white: float | str | None = None,
        bad_pixels: np.ndarray | None = None,
        reset_history: bool = False,
    ) -> None:
        """Change a running camera's settings. ``white`` is in photons a plane, or ``"auto"``.

        ``planes`` and ``bad_pixels`` need a free-running sensor. A mask with none set clears it.
        """
        status = self.status()
        pairs = writes(status, planes, white, bad_pixels, reset_history)
        content = b"".join(protocol.SETTING.pack(*pair) for pair in pairs)
        for body in split(content, status._payload):
            self._link.ask(Kind.SET, body)

    @checked_by_name
    def shipped_model(self, cfa: Cfa | None = None) -> Model:
        """Find the shipped model that the board holds, behind the ``cfa`` or any Bayer filter."""
        status = self.status()
        # The model that it was built for is the likeliest, so that goes first.
        for name in sorted(shipped_models(), key=lambda name: name != status.name):
            for model in _behind_filters(load_model(name), cfa):
                if model_digest(model).hex() == status.digest:
                    return model
        raise JotnetError(
            f"the board was built for {status.name} and holds no shipped model; give `model=`, "
            "and any `cfa=` of its build"
        )

    @checked_by_name
    def load(self, model: Model) -> None:
        """Make the board hold a model. That takes a loadable build, unless it holds it already."""
        status = self.status()
        digest = model_digest(model)
        if status.digest == digest.hex():
            return
        if not status.loadable:
            advice = ", or give the `cfa=` of its build" if model.architecture.colour else ""
            raise JotnetError(
                f"the board holds {status.name} ({status.digest[:8]}), not {model.name} "
                f"({digest.hex()[:8]}). Build it for this model, or with `loadable=True`{advice}"
            )
        built = json.loads(zlib.decompress(self._link.ask(Kind.DESCRIBE)))
        _require_same_outline(model, built["outline"], status)
        bodies = load_bodies(identity.tables_for(model, built), status._payload)
        requests = [(Kind.LOAD, body) for body in bodies]
        requests.append((Kind.SEAL, digest))
        for attempt in range(1, TRIES + 1):
            self._link.ask(Kind.BEGIN)
            try:
                list(self._link.session(requests, status._window))
                return
            except LinkError:
                if attempt == TRIES:
                    raise

    @checked_by_name
    def reconstruct(
        self,
        capture: Planes,
        model: Model,
        *,
        planes: int | None = None,
        summed: int | None = None,
        bad_pixels: Mask = None,
        cfa: Cfa | None = None,
        progress: bool = False,
    ) -> np.ndarray:
        """Make one picture on the board. The arguments are ``jotnet.model.reconstruct``'s."""
        model = model.with_cfa(cfa)
        return super().reconstruct(
            capture, model, planes=planes, summed=summed, bad_pixels=bad_pixels, progress=progress
        )

    def warnings(self, model: Model, size: tuple[int, int]) -> list[str]:
        """Warn if pictures of this size cannot equal the fixed engine's."""
        status = self.status()
        height, width = Tiling(size, (status.height, status.width), model.architecture).padded
        if (height, width) == size:
            return []
        return [
            f"the board's frames are {status.width}x{status.height}, so the capture was "
            f"mirrored out to {width}x{height}. Pixels near its right or bottom edge differ from "
            "the fixed engine's"
        ]

    def follow(
        self, counts: np.ndarray, model: Model, history: Any, bad: Mask, progress: bool
    ) -> tuple[np.ndarray, Any]:
        self.load(model)
        status = self.status()
        datapath = model.quantized()
        _require_mask(status, bad)
        _require_in_register(model, counts.shape[1:3], status)
        tiling = Tiling(counts.shape[1:3], (status.height, status.width), model.architecture)
        source, begin_body = _source(model, status)
        sources = [source, datapath.history] if datapath.history else [source]

        pixels = len(counts) * len(tiling) * status.height * status.width
        total_bytes = pixels * words_per_beat(datapath.output)
        with progress_bar("through the board", progress, total=total_bytes, counted=False) as bar:
            transfer = Transfer(self._link, status, begin_body, sources, datapath.sinks, bar.update)
            if datapath.history:
                pictures, history = _run_video(transfer, tiling, counts, history)
            else:
                pictures = _run_stills(transfer, tiling, counts)
                history = None
        return datapath.output.format.real(pictures), history


def _behind_filters(model: Model, cfa: Cfa | None) -> list[Model]:
    if cfa:
        return [model.with_cfa(cfa)] if model.sensor.is_spad else []
    if model.architecture.colour:
        return [model.with_cfa(Cfa.bayer(order)) for order in BAYER_ORDERS]
    return [model]


def _require_in_register(model: Model, size: tuple[int, ...], status: Status) -> None:
    """Tiles and mirrored edges keep a filter in register only if it repeats every two pixels."""
    cfa = model.network.cfa
    if cfa and max(cfa.pattern.shape) > 2 and size != (status.height, status.width):
        raise JotnetError(
            f"the board's frames are {status.width}x{status.height}, and the capture's are "
            f"{size[1]}x{size[0]}; behind the filter {cfa.name}, they must be the same"
        )


def _run_stills(transfer: Transfer, tiling: Tiling, counts: np.ndarray) -> np.ndarray:
    """Send all the frames' tiles in one session, and return their integer pictures."""
    tiles = [[tile] for frame in counts for tile in tiling.cut(frame)]
    (pixels,) = transfer.run(tiles)
    by_frame = pixels.reshape(len(counts), len(tiling), *pixels.shape[1:])
    return np.stack([tiling.join(frame) for frame in by_frame])


def _run_video(
    transfer: Transfer, tiling: Tiling, counts: np.ndarray, history: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Send each frame with the state of the one before. Returns integer pictures, and a state."""
    if history is None:
        history = np.zeros(counts.shape[1:3], np.int64)
    pictures = np.empty(counts.shape[:3], np.int64)
    for index, frame in enumerate(counts):
        tiles = list(zip(tiling.cut(frame), tiling.cut(history[..., None]), strict=True))
        pixels, states = transfer.run(tiles)
        pictures[index] = tiling.join(pixels)
        history = tiling.join(states)
    return pictures, history


def _require_same_outline(model: Model, built: dict[str, Any], status: Status) -> None:
    differences = list(identity.differences(built, outline(model)))
    if not differences:
        return
    found = differences[0]
    if len(differences) > 1:
        found += f", and {len(differences) - 1} more differ"
    raise JotnetError(
        f"{model.name} does not fit the board's build of {status.name}: {found}. "
        "Quantizing with `like=` gives a model of the same shape the same formats"
    )


def _require_mask(status: Status, bad: Mask) -> None:
    right_size = bad is None or bad.shape == (status.height, status.width)
    if right_size and status._mask == identity.mask_checksum(bad):
        return
    if not status._mask:
        held = "no bad-pixel mask"
    elif bad is None:
        held = "a bad-pixel mask"
    else:
        held = "another bad-pixel mask"
    if status.free_running and status.sensor_planes:
        raise JotnetError(f"the board holds {held}; change it with `jotnet configure`")
    raise JotnetError(
        f"the board was built with {held}; `bad_pixels=` must be as it was for the build"
    )


def _source(model: Model, status: Status) -> tuple[Wire, bytes]:
    """Find what the board's core takes, and the body of ``BEGIN`` that sets its planes."""
    datapath = model.quantized()
    planes = model.sensor.frames
    most = status.most_planes
    begin_body = b""
    if most:
        if planes > most:
            raise JotnetError(
                f"the board was built for up to {most:,} planes a frame, not {planes:,}; "
                "lower `planes=`, or build it with a higher `most_planes=`"
            )
        # Bit-planes come as many as they are, and counts as wide as the build's.
        datapath = with_most_planes(datapath, planes if status.planes else most)
        begin_body = protocol.PLANES.pack(planes)
    if status.planes:
        datapath = with_planes(datapath, model.sensor)
    return datapath.source, begin_body
