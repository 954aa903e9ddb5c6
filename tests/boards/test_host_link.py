"""The real host driver, against whole systems at their UART and ULPI pins."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from peers import CorruptingCable, Unplugged
from small_models import SENSOR, capture, fixed_model, float_model, pictures

from jotnet.boards import Connection, LinkError, Target, selftest
from jotnet.boards.emulation.terminal import plug_in
from jotnet.boards.emulation.uart_cable import UartCable
from jotnet.boards.host.packets import Decoder, Packet
from jotnet.boards.protocol import BAUD, Kind
from jotnet.model import Architecture, JotnetError, Widths, load_model, quantize, reconstruct

TIMEOUT = 0.002  # simulated seconds
SHAPE = Architecture(4, 2, 4, 1)
HEIGHT, WIDTH = 14, 24

pytestmark = pytest.mark.xdist_group("links")


@pytest.fixture(scope="module")
def uart():
    return plug_in(Target("icebreaker", width=WIDTH, height=HEIGHT)), load_model("tiny")


@pytest.fixture(scope="module")
def usb():
    model = fixed_model(SHAPE)
    target = Target("ecpix5-85f", model, WIDTH, 8 * HEIGHT, fps=1500, clock_mhz=50, loadable=True)
    return plug_in(target), model


@pytest.fixture(params=["uart", "usb"])
def plugged(request):
    return request.getfixturevalue(request.param)


def assert_exact(board, model, seed=0, size=None):
    status = board.status()
    bits = capture(model, *(size or (status.height, status.width)), seed)
    assert np.array_equal(board.reconstruct(bits, model), reconstruct(bits, model))


def test_selftest_finds_no_mismatch(plugged):
    cable, model = plugged
    result = selftest(Connection(cable, TIMEOUT), model)
    assert list(result.mismatches.values()) == [0, 0, 0, 0]
    limit = min(cable.sim.system.link_rates(cable.sim.system.design).values())
    assert limit / 6 < result.frames_per_second < limit


def test_selftest_notices_a_wrong_pixel(uart, monkeypatch):
    board = Connection(uart[0], TIMEOUT)
    real_run = board.run

    def one_off(*arguments):
        result = real_run(*arguments)
        result[2, 3, 4] += 1 / 16
        return result

    monkeypatch.setattr(board, "run", one_off)
    result = selftest(board)
    assert (result.model, result.passed, result.mismatches["all ones"]) == ("tiny", False, 1)


def test_a_larger_capture_is_tiled_and_still_exact(uart):
    assert_exact(Connection(uart[0], TIMEOUT), uart[1], size=(18, 42))


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_bridge_may_be_a_little_off_the_baud_rate(uart, error):
    assert_exact(Connection(UartCable(uart[0].sim, BAUD * (1 + error)), TIMEOUT), uart[1])


CORRUPTIONS = {
    "dropped byte": lambda rest: rest[1:],
    "dropped packets": lambda rest: b"",
    "damaged byte": lambda rest: bytes([rest[0] ^ 0x10]) + rest[1:],
    "extra byte": lambda rest: b"\x55" + rest,
    "extra end": lambda rest: rest[:2] + b"\xc0" + rest[2:],
    "flood": lambda rest: bytes(range(1, 100)) * 25 + rest,
}


@pytest.mark.parametrize("direction", ["out", "in"])
@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_a_frame_that_meets_bad_bytes_is_sent_again(plugged, direction, corruption):
    cable, model = CorruptingCable(plugged[0]), plugged[1]
    board = Connection(cable, 10 * TIMEOUT if corruption == "flood" else TIMEOUT)
    before = board.status().counters
    cable.arm(direction, 385, CORRUPTIONS[corruption])
    assert_exact(board, model, seed=1)
    assert not cable.armed
    if direction == "out":
        assert board.status().counters["damaged_packets"] > before["damaged_packets"]


def test_a_link_that_always_loses_bytes_is_an_error_and_the_next_frame_is_exact(uart):
    cable, model = CorruptingCable(uart[0]), uart[1]
    board = Connection(cable, TIMEOUT)
    cable.arm("in", 385, CORRUPTIONS["dropped byte"], always=True)
    with pytest.raises(LinkError):
        assert_exact(board, model)
    cable.armed = None
    assert_exact(board, model, seed=2)


def test_a_disconnect_in_mid_frame(plugged):
    def unplug(rest):
        raise Unplugged

    (intact, model), cable = plugged, CorruptingCable(plugged[0])
    cable.arm("in", 385, unplug)
    with pytest.raises(Unplugged), Connection(cable, TIMEOUT) as board:
        assert_exact(board, model)
    intact.write(Packet(Kind.DATA, 0, b"\xdb" * 9).encode()[:10])
    intact.read(TIMEOUT / 10)
    getattr(intact, "plug_in", lambda: None)()
    assert_exact(Connection(intact, TIMEOUT), model, seed=3)


def test_a_reset_in_mid_frame(plugged):
    (intact, model), cable = plugged, CorruptingCable(plugged[0])
    board = Connection(cable, TIMEOUT)
    cable.arm("in", 385, lambda rest: intact.sim.press_reset() or rest)
    with suppress(LinkError):  # USB must first be enumerated again
        assert_exact(board, model)
    intact.close()
    getattr(intact, "plug_in", lambda: None)()
    assert_exact(board, model, seed=4)


@pytest.mark.parametrize(
    "request_", [Packet(Kind.STATUS, 7, version=2), Packet(99, 7), Packet(Kind.DESCRIBE, 7)]
)
def test_what_a_board_does_not_know_is_refused(uart, request_):
    cable, decoder = uart[0], Decoder()
    Connection(cable, TIMEOUT).status()
    cable.write(request_.encode())
    replies = [reply for _ in range(3) for reply in decoder.feed(cable.read(TIMEOUT / 10))]
    assert replies == [Packet(Kind.REFUSED, 7)]


def test_another_model_or_mask_is_refused(uart, lowlight):
    board, model = Connection(uart[0], TIMEOUT), uart[1]
    with pytest.raises(JotnetError, match=r"holds tiny \(\w{8}\), not lowlight"):
        assert_exact(board, lowlight)
    mask = np.eye(HEIGHT, WIDTH, dtype=bool)
    with pytest.raises(JotnetError, match="built with no bad-pixel mask"):
        board.reconstruct(capture(model, HEIGHT, WIDTH), model, bad_pixels=mask)


def test_usb_describes_a_high_speed_serial_port(usb):
    device, configuration = usb[0].device_descriptor, usb[0].configuration_descriptor
    assert (device[:5], len(configuration)) == (bytes([18, 1, 0, 2, 2]), configuration[2])
    for address in (0x81, 0x01):
        assert bytes([7, 5, address, 2, 0, 2]) in configuration


def test_usb_loses_no_packet_after_it_is_enumerated_again(usb):
    cable, decoder = usb[0], Decoder()
    for number in range(3):  # one packet each way, so each turn leaves both data toggles at 1
        cable.plug_in()
        cable.write(Packet(99, number).encode())
        replies = [reply for _ in range(3) for reply in decoder.feed(cable.read(TIMEOUT / 10))]
        assert replies == [Packet(Kind.REFUSED, number)]


def retrained(model):
    """Other weights, some of them as large as their formats allow."""
    rng, source = np.random.default_rng(5), float_model(SHAPE)
    weights = {n: w * rng.uniform(0.5, 2, w.shape) for n, w in source.network.weights.items()}
    other = replace(source, name="other", network=replace(source.network, weights=weights))
    return quantize(other, pictures(), like=model)


def test_a_second_model_is_loaded_over_the_link(usb):
    cable, first = CorruptingCable(usb[0]), usb[1]
    board, second = Connection(cable, TIMEOUT), retrained(first)
    bits = capture(first, 8, 8)
    assert not np.array_equal(reconstruct(bits, first), reconstruct(bits, second))
    assert_exact(board, second)

    cable.arm("out", 3000, CORRUPTIONS["damaged byte"], always=True)
    with pytest.raises(LinkError):
        board.load(first)
    cable.armed = None
    assert board.status().digest == "0" * 32
    cable.arm("out", 3000, CORRUPTIONS["damaged byte"])
    assert_exact(board, first)


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (lambda: fixed_model(replace(SHAPE, atoms=5)), "network atoms is 5 in the model and 4 on"),
        (lambda: fixed_model(SHAPE, replace(SENSOR, frames=2)), "sensor frames is 2"),
        (lambda: fixed_model(SHAPE, widths=Widths(weight=7)), "start.W weight_format is s7/"),
    ],
)
def test_a_model_of_another_shape_or_format_is_refused(usb, other, difference):
    with pytest.raises(JotnetError, match=difference):
        Connection(usb[0], TIMEOUT).load(other())
