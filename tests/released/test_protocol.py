"""Link protocol 1, spoken to a board's gateware by a host that shares no code with the driver."""

import hashlib
import json
import struct
import zlib

import numpy as np
import pytest
from released import RELEASES, SECOND, capture_for, recorded

from jotnet.boards import Connection, Target, protocol
from jotnet.boards.emulation.terminal import plug_in
from jotnet.model import load_model, reconstruct
from jotnet.model.identity import digest as model_digest

STATUS, DESCRIBE, BEGIN, DATA, LOAD, SEAL, DONE, REFUSED, PIXELS = *range(1, 7), 128, 129, 130
HEIGHT, WIDTH = 3, 5
pytestmark = pytest.mark.xdist_group("released protocol")


def unescaped(framed):
    return framed.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")


class Host:
    def __init__(self, cable):
        self.cable, self.sequence, self.received, self.pixels = cable, 0xBFFF, b"", b""

    def request(self, kind, body=b""):
        self.sequence += 1
        packet = struct.pack("<BBH", 1, kind, self.sequence) + body
        packet += struct.pack("<I", zlib.crc32(packet))
        escaped = packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        self.cable.write(b"\xc0" + escaped + b"\xc0")
        while (reply := self.packet())[0] == PIXELS:
            pass
        assert reply[1] == self.sequence
        return reply[0], reply[2]

    def packet(self):
        while b"\xc0" not in self.received.lstrip(b"\xc0"):
            more = self.cable.read(0.01)
            assert more
            self.received += more
        framed, self.received = self.received.lstrip(b"\xc0").split(b"\xc0", 1)
        packet = unescaped(framed)
        assert packet[0] == 1 and packet[-4:] == struct.pack("<I", zlib.crc32(packet[:-4]))
        kind, sequence, body = *struct.unpack_from("<BH", packet, 1), packet[4:-4]
        self.pixels += body * (kind == PIXELS)
        return kind, sequence, body


@pytest.fixture(scope="module")
def cable():
    return plug_in(Target("icebreaker", width=WIDTH, height=HEIGHT, loadable=True))


def loaded_bytes(cable):
    """All that the driver sends in LOAD packets to a board that holds no model."""
    host, sent, write = Host(cable), bytearray(), cable.write
    host.request(BEGIN)
    assert host.request(LOAD, struct.pack("<HIH", 0, 0, 2) + bytes(2))[0] == DONE
    assert host.request(STATUS)[1][:16] == bytes(16)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cable, "write", lambda content: sent.extend(content) or write(content))
        Connection(cable, 0.01).load(load_model("tiny"))
    packets = map(unescaped, filter(None, bytes(sent).split(b"\xc0")))
    return b"".join(packet[4:-4] for packet in packets if packet[1] in (LOAD, SEAL))


@pytest.mark.parametrize("release", RELEASES)
def test_each_model_keeps_the_digest_that_its_bitstreams_report(release):
    for name, released in recorded("protocol", release)["digests"].items():
        assert model_digest(load_model(name)).hex() == released, name


def test_packets_and_camera_settings_keep_their_numbers():
    for enumeration, numbers in recorded("protocol", SECOND)["numbers"].items():
        today = getattr(protocol, enumeration)
        assert {name: today[name].value for name in numbers} == numbers


def test_the_status_the_description_and_the_loaded_tables(cable):
    released, host = recorded("protocol"), Host(cable)
    assert host.request(STATUS)[1][:47].hex() == released["status"]
    assert json.loads(zlib.decompress(host.request(DESCRIBE)[1])) == released["description"]
    assert hashlib.sha256(loaded_bytes(cable)).hexdigest() == released["tables"]


def test_a_frame_in_and_its_pixels_out(cable):
    host, model = Host(cable), load_model("tiny")
    capture = capture_for(model.sensor, HEIGHT, WIDTH)
    counts = model.counts(capture).astype(np.uint8)
    beats = (counts[..., ::2] | counts[..., 1::2] << 4).tobytes()
    assert host.request(BEGIN) == (DONE, b"")
    assert [host.request(DATA, part)[0] for part in (beats[:33], beats[33:])] == [DONE, DONE]
    while len(host.pixels) < HEIGHT * WIDTH:
        host.packet()
    assert list(host.pixels) == (16 * reconstruct(capture, model)).ravel().tolist()
    host.sequence += 1
    assert host.request(DATA, beats)[0] == REFUSED
