"""What a board says of itself."""

import math
from dataclasses import dataclass, replace

from .. import protocol


@dataclass(frozen=True)
class Status:
    """``digest`` is of the model that it holds now, and ``name`` of the one it was built for.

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
    place = protocol.DIGEST_BYTES
    name, mask, width, height, flags, *limits = protocol.IDENTITY.unpack_from(body, place)
    counts = protocol.COUNTS.unpack_from(body, place := place + protocol.IDENTITY.size)
    text = "".join(filter(str.isprintable, name.decode(errors="ignore")))
    kinds = bool(flags & protocol.TAKES_PLANES), bool(flags & protocol.LOADABLE)
    counters, digest = (
        dict(zip(protocol.COUNTERS, counts, strict=True)),
        body[: protocol.DIGEST_BYTES],
    )
    status = Status(digest.hex(), text, width, height, *kinds, counters, mask, *limits)
    status = replace(status, free_running=bool(flags & protocol.FREE_RUNNING))
    if flags & protocol.ANY_PLANES:
        (most,) = protocol.PLANES.unpack_from(body, place := place + protocol.COUNTS.size)
        status = replace(status, most_planes=most)
    if not flags & protocol.SETTINGS:
        return status
    place += protocol.PLANES.size
    planes, white, stops, pixels = protocol.SETTINGS_STATUS.unpack_from(body, place)
    counters |= {"sensor_stops": stops} if status.free_running else {}
    photons = math.exp((white - protocol.WHITE_OF_ONE) / protocol.WHITE_STEPS) if white else "auto"
    return replace(status, sensor_planes=planes, white=photons, _pixels_per_beat=pixels)
