"""Packets on a stream of bytes: SLIP around a CRC-32. Each moves a byte in two cycles."""

from typing import Any

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...hw.stream.pipeline import Pipeline
from .. import protocol
from .streams import BYTES, add, bits_of, slot, words

TOKENS = words(9)
"""A packet's bytes, and then ``CLOSE``."""

CLOSE = 0x100


class Deframer(wiring.Component):
    """Holds each packet back until its checksum is right, so that no damaged byte gets through.

    ``depth`` is a power of two. A packet of half as many bytes counts as damaged.
    """

    def __init__(self, depth: int) -> None:
        self.depth = depth
        super().__init__({"i": In(BYTES), "o": Out(TOKENS), "damaged": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, bits = Pipeline(m, platform), exact_log2(self.depth)
        ram = p.memory(9, self.depth)
        crc = add(m, "crc", CRC32_ISO_HDLC(data_width=8).create())
        head, closed, tail = (Signal(bits, name=name) for name in ("head", "closed", "tail"))
        length, used = Signal(bits), Signal(bits)
        overlong, long_enough, sound = length[-1], Signal(), Signal()
        byte, data, end = self._unescaped(m, used[3:] != 2 ** (bits - 3) - 1)

        shortest = protocol.HEADER.size + protocol.CHECKSUM_BYTES
        checksum_at = Signal(bits)
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(data), crc.start.eq(end)]
        m.d.sync += [
            used.eq(head - tail),
            checksum_at.eq(head - protocol.CHECKSUM_BYTES),
            sound.eq(crc.match_detected & long_enough & ~overlong),
            self.damaged.eq(end & ~sound & length.any()),
        ]
        with m.If(data & ~overlong):
            m.d.comb += ram.store(Const(1), head, byte)
            m.d.sync += [head.eq(head + 1), length.eq(length + 1)]
            m.d.sync += long_enough.eq(long_enough | (length == shortest - 1))
        with m.If(end):
            m.d.comb += ram.store(sound, checksum_at, Const(CLOSE))
            m.d.sync += [length.eq(0), long_enough.eq(0), head.eq(closed)]
            with m.If(sound):
                m.d.sync += [head.eq(checksum_at + 1), closed.eq(checksum_at + 1)]

        waiting, reading = Signal(), Signal()
        m.d.comb += reading.eq(waiting & p.room)
        m.d.sync += waiting.eq((tail != closed) & ~reading)
        with m.If(reading):
            m.d.sync += tail.eq(tail + 1)
        p.emit(self.o, [p.fetch(ram, tail)], reading)
        return m

    def _unescaped(self, m: Module, room: Any) -> tuple[Signal, Signal, Signal]:
        """A byte, a pulse when it is data, and one at an end. Pulses are two cycles apart."""
        raw, full = slot(m, self.i)
        byte, data, end, escaped, has_room = Signal(8), Signal(), Signal(), Signal(), Signal()
        m.d.sync += [data.eq(0), end.eq(0), has_room.eq(room)]
        with m.If(full & has_room):
            restored = Mux(raw == protocol.ESCAPED_END, protocol.END, protocol.ESCAPE)
            m.d.sync += [
                full.eq(0),
                byte.eq(Mux(escaped, restored, raw)),
                escaped.eq(raw == protocol.ESCAPE),
                data.eq((raw != protocol.END) & (raw != protocol.ESCAPE)),
                end.eq(raw == protocol.END),
            ]
        return byte, data, end


class Framer(wiring.Component):
    """Adds each packet's checksum, escapes it, and puts an end on both sides."""

    def __init__(self) -> None:
        super().__init__({"i": In(TOKENS), "o": Out(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crc = add(m, "crc", CRC32_ISO_HDLC(data_width=8).create())
        plain, position = TOKENS.create(), Signal(2)
        m.d.comb += crc.data.eq(bits_of(self.i))
        with m.FSM(name="checksum"):
            with m.State("OPEN"):
                m.d.comb += [
                    crc.start.eq(1),
                    bits_of(plain).eq(CLOSE),
                    plain.valid.eq(self.i.valid),
                ]
                with m.If(self.i.valid & plain.ready):
                    m.next = "BODY"
            with m.State("BODY"):
                m.d.comb += [self.i.ready.eq(plain.ready), bits_of(plain).eq(bits_of(self.i))]
                with m.If(self.i.valid & ~bits_of(self.i)[8]):
                    m.d.comb += [plain.valid.eq(1), crc.valid.eq(plain.ready)]
                with m.Elif(self.i.valid & plain.ready):
                    m.next = "CHECKSUM"
            with m.State("CHECKSUM"):
                m.d.comb += [bits_of(plain).eq(crc.crc.word_select(position, 8)), plain.valid.eq(1)]
                with m.If(plain.ready):
                    m.d.sync += position.eq(position + 1)
                    with m.If(position.all()):
                        m.next = "CLOSE"
            with m.State("CLOSE"):
                m.d.comb += [bits_of(plain).eq(CLOSE), plain.valid.eq(1)]
                with m.If(plain.ready):
                    m.next = "OPEN"
        self._escape(m, *slot(m, plain))
        return m

    def _escape(self, m: Module, token: Signal, full: Signal) -> None:
        special = (token == protocol.END) | (token == protocol.ESCAPE)
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(full):
            m.d.sync += self.o.valid.eq(1)
            with m.If(special):
                stand_in = Mux(token[0], protocol.ESCAPED_ESCAPE, protocol.ESCAPED_END)
                m.d.sync += [bits_of(self.o).eq(protocol.ESCAPE), token.eq(stand_in)]
            with m.Else():
                m.d.sync += [bits_of(self.o).eq(Mux(token[8], protocol.END, token)), full.eq(0)]
