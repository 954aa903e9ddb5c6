"""What a board says of itself."""

import math
from dataclasses import dataclass, replace

from .. import protocol


@dataclass(frozen=True)
class Status:
    """Holds what a board says of itself.

    ``digest`` is of the model that it holds now, and ``name`` of the one it was built for.
    ``most_planes`` is set if the number of planes in a frame is a setting. A camera for such a
    model also has ``sensor_planes`` in each of its sensor's frames, and a ``white`` in photons or
    ``"auto"``.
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
    free_running: bool = False
    sensor_planes: int | None = None
    white: float | str | None = None
    _pixels_per_beat: int = 1


def parse_status(body: bytes) -> Status:
    """Read the reply to ``STATUS``. Its flags say which of the later fields it has."""
    digest = body[: protocol.DIGEST_BYTES]
    offset = protocol.DIGEST_BYTES
    name, mask, width, height, flags, payload, window = protocol.IDENTITY.unpack_from(body, offset)
    offset += protocol.IDENTITY.size
    counts = protocol.COUNTS.unpack_from(body, offset)
    offset += protocol.COUNTS.size
    status = Status(
        digest=digest.hex(),
        name="".join(filter(str.isprintable, name.decode(errors="ignore"))),
        width=width,
        height=height,
        planes=bool(flags & protocol.TAKES_PLANES),
        loadable=bool(flags & protocol.LOADABLE),
        counters=dict(zip(protocol.COUNTERS, counts, strict=True)),
        _mask=mask,
        _payload=payload,
        _window=window,
        free_running=bool(flags & protocol.FREE_RUNNING),
    )
    if flags & protocol.ANY_PLANES:
        (most,) = protocol.PLANES.unpack_from(body, offset)
        offset += protocol.PLANES.size
        status = replace(status, most_planes=most)
    if flags & protocol.SETTINGS:
        planes, white, stops, pixels = protocol.SETTINGS_STATUS.unpack_from(body, offset)
        if status.free_running:
            status.counters["sensor_stops"] = stops
        status = replace(status, sensor_planes=planes, white=_white(white), _pixels_per_beat=pixels)
    return status


def _white(setting: int) -> float | str:
    """Convert the white level's register to photons a plane, or to ``"auto"``."""
    if setting == 0:
        return "auto"
    return math.exp((setting - protocol.WHITE_OF_ONE) / protocol.WHITE_STEPS)
