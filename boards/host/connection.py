"""A board, as a program on the host sees it."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...model.fixed.front_end import as_planes, with_most_planes, with_planes
from ...model.fixed.wires import PlaneWire, Wire
from ...model.io.models import load_model, shipped_models
from ...model.model import Engine, Model
from ...model.support.errors import JotnetError, require_number
from ...model.support.progress import progress_bar
from .. import identity, protocol
from ..protocol import Kind
from .link import Link
from .payloads import load_bodies, pack_beats, unpack_pixels
from .ports import Port, SerialPort
from .tiles import Tiling

DEFAULT_TIMEOUT = 5.0


@dataclass(frozen=True)
class Status:
    """``digest`` is of the model that it holds now, and ``name`` of the one it was built for.

    ``most_planes`` is set if the number of planes in a frame is a setting.
    """

    digest: str
    name: str
    width: int
    height: int
    planes: bool
    loadable: bool
    counters: dict[str, int]
    _mask: int
    _payload: int
    _window: int
    most_planes: int | None = None


def connect(port: str, *, timeout: float = DEFAULT_TIMEOUT) -> "Connection":
    """Open a board's serial port, or the one that ``emulate`` serves."""
    require_number("the timeout", timeout, 0.01, 86400)
    return Connection(SerialPort(port, timeout), timeout)


class Connection(Engine):
    """Made by ``connect``; a context manager. After an error, the next call starts afresh.

    As an engine it takes frames of any size. A bad-pixel mask must be the one that is built in.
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
        body, start = self._link.ask(Kind.STATUS), protocol.DIGEST_BYTES
        name, mask, width, height, flags, *limits = protocol.IDENTITY.unpack_from(body, start)
        counts = protocol.COUNTS.unpack_from(body, start + protocol.IDENTITY.size)
        text = "".join(filter(str.isprintable, name.decode(errors="ignore")))
        kinds = bool(flags & protocol.TAKES_PLANES), bool(flags & protocol.LOADABLE)
        counters = dict(zip(protocol.COUNTERS, counts, strict=True))
        status = Status(body[:start].hex(), text, width, height, *kinds, counters, mask, *limits)
        if not flags & protocol.ANY_PLANES:
            return status
        (most,) = protocol.PLANES.unpack_from(
            body, start + protocol.IDENTITY.size + protocol.COUNTS.size
        )
        return replace(status, most_planes=most)

    def shipped_model(self) -> Model:
        """The shipped model that the board holds."""
        status = self.status()
        for name in sorted(shipped_models(), key=lambda name: name != status.name):
            if identity.digest(model := load_model(name)).hex() == status.digest:
                return model
        raise JotnetError(
            f"the board was built for {status.name} and holds no shipped model; give --model"
        )

    def load(self, model: Model) -> None:
        """Make the board hold a model. That takes a loadable build, unless it holds it already."""
        status, digest = self.status(), identity.digest(model)
        if status.digest == digest.hex():
            return
        if not status.loadable:
            raise JotnetError(
                f"the board holds {status.name} ({status.digest[:8]}), not {model.name} "
                f"({digest.hex()[:8]}). Build it for this model, or with --loadable"
            )
        built = json.loads(zlib.decompress(self._link.ask(Kind.DESCRIBE)))
        if found := list(identity.differences(built["outline"], identity.outline(model))):
            more = f", and {len(found) - 1} more differ" * (len(found) > 1)
            raise JotnetError(
                f"{model.name} does not fit the board's build of {status.name}: {found[0]}{more}. "
                "`jotnet quantize --like` gives a model of the same shape the same formats"
            )
        tables = identity.tables_for(model, built, masked=bool(status._mask))
        loads = ((Kind.LOAD, body) for body in load_bodies(tables, status._payload))
        self._link.ask(Kind.BEGIN)
        list(self._link.session(chain(loads, [(Kind.SEAL, digest)]), status._window))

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

    def run(
        self,
        counts: np.ndarray,
        model: Model,
        bad: np.ndarray | None = None,
        progress: bool = False,
    ) -> np.ndarray:
        self.load(model)
        status, datapath = self.status(), model.quantized()
        frame = status.height, status.width
        if status._mask != identity.mask_checksum(bad) or (bad is not None and bad.shape != frame):
            built = "another bad-pixel mask" if bad is not None else "a bad-pixel mask"
            raise JotnetError(
                f"the board was built with {built if status._mask else 'no bad-pixel mask'}; "
                "--bad-pixels must be as it was for `jotnet build`"
            )
        tiling = Tiling(counts.shape[1:3], frame, model.architecture)
        source, setting = self._source(model, status)
        frames = (
            pack_beats(as_planes(tile, source) if isinstance(source, PlaneWire) else tile, source)
            for one in counts
            for tile in tiling.cut(one)
        )
        shape = len(counts), len(tiling), *frame
        size = int(np.prod(shape)) * protocol.words_per_beat(datapath.output)
        content = self._exchange(setting, frames, size, status, progress)
        pixels = unpack_pixels(content, datapath.output).reshape(shape)
        return datapath.output.format.real(np.stack([tiling.join(tiles) for tiles in pixels]))

    def _source(self, model: Model, status: Status) -> tuple[Wire, bytes]:
        """What the board's core takes, and the body of ``BEGIN`` that sets its planes."""
        datapath, planes, most = model.quantized(), model.sensor.frames, status.most_planes
        if most and planes > most:
            raise JotnetError(
                f"the board was built for up to {most:,} planes a frame, not {planes:,}; "
                "give --planes, here or to `jotnet build`"
            )
        if most:  # bit-planes come as many as they are, and counts as wide as the build's
            datapath = with_most_planes(datapath, planes if status.planes else most)
        datapath = with_planes(datapath, model.sensor) if status.planes else datapath
        return datapath.source, protocol.PLANES.pack(planes) if most else b""

    def _exchange(
        self, setting: bytes, frames: Iterable[bytes], size: int, status: Status, progress: bool
    ) -> bytes:
        self._link.ask(Kind.BEGIN, setting)
        step, content = status._payload, bytearray()
        requests = ((Kind.DATA, f[n : n + step]) for f in frames for n in range(0, len(f), step))
        with progress_bar("through the board", progress, total=size, counted=False) as bar:
            for pixels in self._link.session(requests, status._window, size):
                content += pixels
                bar.update(len(pixels))
        return bytes(content)
