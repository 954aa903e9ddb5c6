"""A board, as a program on the host sees it."""

import json
import zlib
from contextlib import suppress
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
from ...model.support.arguments import checked
from ...model.support.arrays import Planes
from ...model.support.errors import JotnetError, require_number
from ...model.support.progress import progress_bar
from .. import identity, protocol
from ..protocol import Kind, words_per_beat
from . import DEFAULT_TIMEOUT
from .link import Link
from .payloads import load_bodies, pack_frame, unpack_pixels
from .ports import LinkError, Port, SerialPort
from .settings import writes
from .status import Status, parse_status
from .tiles import Tiling

_TRIES = 4


@checked
def connect(port: str, *, timeout: float = DEFAULT_TIMEOUT) -> "Connection":
    """Open a board's serial port, or the one that ``emulate`` serves."""
    require_number("the timeout", timeout, 0.01, 86400)
    return Connection(SerialPort(port, timeout), timeout)


class Connection(Engine):
    """Made by ``connect``; a context manager. After an error, the next call starts afresh.

    As an engine it takes frames of any size. A bad-pixel mask must be the one that it holds.
    Where bytes are lost, it sends the frame again.
    """

    name, chunk_jots, exclusive = "board", 2**24, True

    def __init__(self, port: Port, timeout: float) -> None:
        self._link = Link(port, timeout)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.port.close()

    def status(self) -> Status:
        """Asking does not take the core from a sensor."""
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
        for start in range(0, len(content), status._payload):
            self._link.ask(Kind.SET, content[start : start + status._payload])

    def shipped_model(self) -> Model:
        """The shipped model that the board holds."""
        status = self.status()
        for name in sorted(shipped_models(), key=lambda name: name != status.name):
            if model_digest(model := load_model(name)).hex() == status.digest:
                return model
        raise JotnetError(
            f"the board was built for {status.name} and holds no shipped model; give `model=`"
        )

    @checked_by_name
    def load(self, model: Model) -> None:
        """Make the board hold a model. That takes a loadable build, unless it holds it already."""
        status, digest = self.status(), model_digest(model)
        if status.digest == digest.hex():
            return
        if not status.loadable:
            raise JotnetError(
                f"the board holds {status.name} ({status.digest[:8]}), not {model.name} "
                f"({digest.hex()[:8]}). Build it for this model, or with `loadable=True`"
            )
        built = json.loads(zlib.decompress(self._link.ask(Kind.DESCRIBE)))
        if found := list(identity.differences(built["outline"], outline(model))):
            more = f", and {len(found) - 1} more differ" * (len(found) > 1)
            raise JotnetError(
                f"{model.name} does not fit the board's build of {status.name}: {found[0]}{more}. "
                "`jotnet quantize` with `like=` gives a model of the same shape the same formats"
            )
        bodies = load_bodies(identity.tables_for(model, built), status._payload)
        loads = [*((Kind.LOAD, body) for body in bodies), (Kind.SEAL, digest)]
        for tries_left in reversed(range(_TRIES)):
            self._link.ask(Kind.BEGIN)
            with suppress(*[LinkError] * bool(tries_left)):
                list(self._link.session(loads, status._window))
                return

    @checked_by_name
    def reconstruct(
        self,
        capture: Planes,
        model: Model,
        *,
        planes: int | None = None,
        summed: int | None = None,
        bad_pixels: Mask = None,
        progress: bool = False,
    ) -> np.ndarray:
        """Make one picture on the board. The arguments are ``jotnet.model.reconstruct``'s."""
        return super().reconstruct(
            capture, model, planes=planes, summed=summed, bad_pixels=bad_pixels, progress=progress
        )

    def warnings(self, model: Model, size: tuple[int, int]) -> list[str]:
        """A warning, if pictures of this size cannot equal the fixed engine's."""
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
        status, datapath = self.status(), model.quantized()
        self._require_mask(status, bad)
        tiling = Tiling(counts.shape[1:3], (status.height, status.width), model.architecture)
        source, setting = self._source(model, status)

        def through_board(tiles: list[list[np.ndarray]]) -> list[np.ndarray]:
            """From each tile's counts and any history, to each sink's frames."""
            wires = [source, *filter(None, [datapath.history])]
            sizes = [status.height * status.width * words_per_beat(w) for w in datapath.sinks]
            contents = self._exchange(setting, tiles, wires, sizes, status, bar)
            shape = -1, len(tiling), status.height, status.width
            sinks = (unpack_pixels(*pair) for pair in zip(contents, datapath.sinks, strict=True))
            return [np.stack(list(map(tiling.join, sink.reshape(shape)))) for sink in sinks]

        size = len(counts) * len(tiling) * status.height * status.width
        total = size * words_per_beat(datapath.output)
        with progress_bar("through the board", progress, total=total, counted=False) as bar:
            if not datapath.history:
                (pixels,) = through_board([[tile] for one in counts for tile in tiling.cut(one)])
                return datapath.output.format.real(pixels), None
            pictures = np.empty(counts.shape[:3])
            history = np.zeros(counts.shape[1:3], np.int64) if history is None else history
            for picture, one in zip(pictures, counts, strict=True):
                pairs = zip(tiling.cut(one), tiling.cut(history[..., None]), strict=True)
                (pixels,), (history,) = through_board(list(map(list, pairs)))
                picture[:] = datapath.output.format.real(pixels)
            return pictures, history

    def _require_mask(self, status: Status, bad: Mask) -> None:
        fits = bad is None or bad.shape == (status.height, status.width)
        if fits and status._mask == identity.mask_checksum(bad):
            return
        held = "another bad-pixel mask" if bad is not None else "a bad-pixel mask"
        held = held if status._mask else "no bad-pixel mask"
        if status.free_running and status.sensor_planes:
            raise JotnetError(f"the board holds {held}; change it with `jotnet configure`")
        raise JotnetError(
            f"the board was built with {held}; `bad_pixels=` must be as it was for `jotnet build`"
        )

    def _source(self, model: Model, status: Status) -> tuple[Wire, bytes]:
        """What the board's core takes, and the body of ``BEGIN`` that sets its planes."""
        datapath, planes, most = model.quantized(), model.sensor.frames, status.most_planes
        if most and planes > most:
            raise JotnetError(
                f"the board was built for up to {most:,} planes a frame, not {planes:,}; "
                "give `planes=`, here or to `jotnet build`"
            )
        if most:  # bit-planes come as many as they are, and counts as wide as the build's
            datapath = with_most_planes(datapath, planes if status.planes else most)
        datapath = with_planes(datapath, model.sensor) if status.planes else datapath
        return datapath.source, protocol.PLANES.pack(planes) if most else b""

    def _exchange(
        self,
        setting: bytes,
        tiles: list[list[np.ndarray]],
        wires: list[Wire],
        sizes: list[int],
        status: Status,
        bar: Any,
    ) -> list[bytearray]:
        """Each sink's bytes, ``sizes`` for each tile. After an error it goes on from the first tile
        that is not whole, unless that one has failed several times."""
        contents, step = [bytearray() for _ in sizes], status._payload
        failures, done, begun = 0, 0, bar.n
        while True:
            self._link.ask(Kind.BEGIN, setting)
            frames = (pack_frame(tile, wires) for tile in tiles[done:])
            requests = (
                (Kind.DATA, f[n : n + step]) for f in frames for n in range(0, len(f), step)
            )
            left = (len(tiles) - done) * sum(sizes)
            try:
                for packet in self._link.session(requests, status._window, left):
                    contents[packet.kind == Kind.STATES] += packet.body
                    bar.update(begun + len(contents[0]) - bar.n)
                return contents
            except LinkError:
                whole = min(len(c) // size for c, size in zip(contents, sizes, strict=True))
                failures, done = 1 + failures * (whole == done), whole
                if failures == _TRIES:
                    raise
                contents = [c[: done * size] for c, size in zip(contents, sizes, strict=True)]
