"""Parts of the links and the driver that need no whole board."""

import json
import zlib

import numpy as np
import pytest
from amaranth import Module, Value
from amaranth.lib import wiring
from amaranth.sim import Simulator
from small_models import COUPLED, INDEPENDENT, SPAD, capture, fixed_model

from jotnet.boards import Target, identity
from jotnet.boards.host.packets import Decoder, Packet
from jotnet.boards.host.payloads import pack_beats
from jotnet.boards.host.tiles import Tiling
from jotnet.boards.links.framing import TOKENS
from jotnet.boards.links.streams import BYTES, Deserializer, Serializer, chain
from jotnet.boards.links.tone_mapping import ToneMapper, grey_thresholds
from jotnet.hw import plan
from jotnet.model import Architecture, JotnetError, load_model
from jotnet.model.engines.cpu import FIXED
from jotnet.model.fixed.formats import Format
from jotnet.model.fixed.wires import Wire
from jotnet.model.identity import digest as model_digest
from jotnet.model.io.pictures import to_bytes
from jotnet.model.physics.metrics import on_scale

SCALES = Architecture(
    patch=4,
    stride=2,
    atoms=4,
    layers=0,
    form="pyramid",
    scales=1,
    reduction=4,
    features=2,
    coarse_atoms=4,
    coarse_features=2,
)


def run(part, testbench):
    simulator = Simulator(part)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()


def test_the_bytes_of_protocol_1_stay_as_they_are():
    packet = Packet(4, 0xDB01, b"\xc0\xdc")
    assert packet.encode().hex() == "c0010401dbdddbdcdcc320e1f2c0"
    assert Decoder().feed(b"\x01\x02" + packet.encode()) == [None, packet]
    counts = Wire("counts", Format(5, 0, signed=False), 3)
    assert pack_beats(np.array([1, 31, 16]), counts).hex() == "e143"
    assert model_digest(load_model("lowlight")).hex() == "99b46561bfc6e3bc5d30afd30bf43392"


@pytest.mark.parametrize("architecture", [COUPLED, INDEPENDENT])
@pytest.mark.parametrize("frame", [(40, 42), (41, 43)])
@pytest.mark.parametrize("size", [(40, 42), (3, 90), (71, 64), (77, 43)])
def test_tiles_join_to_the_picture_of_the_padded_capture(architecture, frame, size):
    model = fixed_model(architecture)
    counts, tiling = model.counts(capture(model, *size)), Tiling(size, frame, architecture)
    joined = tiling.join(FIXED.run(np.stack(tiling.cut(counts)), model))
    extra = np.subtract(tiling.padded, size)
    padded = np.pad(counts, [(0, extra[0]), (0, extra[1]), (0, 0)], mode="symmetric")
    assert np.array_equal(joined, FIXED.run(padded[None], model)[0][: size[0], : size[1]])
    assert all(
        n < architecture.stride for n, a, b in zip(extra, size, frame, strict=True) if a >= b
    )


@pytest.mark.parametrize("frame", [184, 189])
def test_tiles_lie_on_the_grid_of_every_scale(frame):
    model = fixed_model(SCALES, SPAD)
    size = (frame + 3 * SCALES.cut_spacing, frame + 9 * SCALES.cut_spacing)
    counts = model.counts(capture(model, *size))
    tiling = Tiling(size, (frame, frame), SCALES)
    assert tiling.padded == size
    joined = tiling.join(FIXED.run(np.stack(tiling.cut(counts)), model))
    assert np.array_equal(joined, FIXED.run(counts[None], model)[0])

    off_the_grid = (frame, frame + SCALES.stride)
    assert Tiling(off_the_grid, (frame, frame), SCALES).padded[1] == frame + SCALES.cut_spacing


def test_a_frame_too_small_to_tile_with_is_refused():
    with pytest.raises(JotnetError, match="too few to tile 90"):
        Tiling((20, 90), (20, 20), COUPLED)


@pytest.mark.parametrize("name", ["lowlight", "hdr"])
def test_the_screen_has_the_grey_levels_of_a_png(name):
    model = load_model(name)
    format, sensor = model.datapath.output.format, model.sensor
    pixels = np.arange(format.high + 1)
    expected = to_bytes(on_scale(format.real(pixels), sensor.peak, sensor.high_dynamic_range), 1)
    thresholds = grey_thresholds(Target(model=model, width=8, height=8).design())
    assert np.array_equal(np.searchsorted(thresholds, pixels, "right") - 1, expected)


def test_a_picture_wider_than_the_screen_keeps_every_other_pixel(lowlight):
    part, pairs = ToneMapper(Target(width=645, height=3).design()), []
    pixels = np.random.default_rng(0).integers(4096, size=(2, 3, 645))

    async def testbench(ctx):
        ctx.set(part.o.ready, 1)
        for pixel in [*pixels.ravel().tolist(), *[None] * 50]:
            ctx.set(part.i.valid, pixel is not None)
            ctx.set(part.i.payload, [pixel or 0])
            *_, valid, pair = await ctx.tick().sample(part.o.valid, part.o.payload)
            pairs.extend([(pair.left, pair.right, pair.first)] * valid)

    run(part, testbench)
    levels = to_bytes(lowlight.datapath.output.format.real(pixels), 10)[:, ::2, ::2]
    left, right, first = np.array(pairs).T.reshape(3, 2, 2, -1)
    assert np.array_equal(left, levels[..., ::2])
    assert np.array_equal(right[..., :-1], levels[..., 1::2])
    assert np.flatnonzero(first).tolist() == [0, first[0].size]


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize(("source", "sink"), [(BYTES, TOKENS), (TOKENS, BYTES)])
def test_streams_of_different_widths_cannot_be_joined(source, sink):
    with pytest.raises(wiring.ConnectionError, match=r"widths .* do not match"):
        chain(Module(), source.create(), sink=sink.flip().create())


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [(Serializer, [0x7FFF, 0x43E1], "ff7fe143"), (Deserializer, b"\xff\xff\xe1\xc3", "7fff43e1")],
)
def test_padding_is_zeros_on_the_way_out_and_ignored_on_the_way_in(kind, given, expected):
    part, found = kind(Wire("counts", Format(5, 0, signed=False), 3)), []

    async def testbench(ctx):
        pending = list(given)
        ctx.set(part.o.ready, 1)
        for _ in range(20):
            ctx.set(part.i.valid, bool(pending))
            ctx.set(Value.cast(part.i.payload), pending[0] if pending else 0)
            watched = part.i.ready, part.o.valid, Value.cast(part.o.payload)
            *_, taken, valid, payload = await ctx.tick().sample(*watched)
            pending = pending[taken:]
            found.extend([payload] * valid)

    run(part, testbench)
    assert "".join(f"{payload:x}" for payload in found) == expected


@pytest.mark.parametrize("mask", [None, np.eye(48, 64, dtype=bool)])
def test_the_host_lays_tables_out_as_the_core_holds_them(mask):
    model = load_model("hdr")
    core = plan(model, width=64, height=48, fps=300, bad_pixels=mask)
    built = json.loads(zlib.decompress(identity.description(model, core)))
    tables = identity.tables_for(model, built)
    assert [table.words() for table in tables] == [table.words() for table in core.tables()]
