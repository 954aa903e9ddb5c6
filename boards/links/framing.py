"""Packets on a stream of bytes: SLIP around a CRC-32. Each moves a byte in two cycles."""

from typing import Any

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...hw.stream.pipeline import Pipeline
from .. import protocol
from .streams import BYTES, add, emit, holding_register

TOKEN = data.StructLayout({"byte": 8, "end": 1})
TOKENS = stream.Signature(TOKEN)
"""A packet's bytes without its checksum, and then a token with ``end`` set and no byte."""


class Deframer(wiring.Component):
    """Turns the link's bytes on ``i`` into tokens on ``o``, once a packet's checksum is right.

    ``damaged`` pulses for each packet that is dropped. ``depth``, the buffer's size, is a power of
    two. A packet of half as many bytes counts as damaged.
    """

    def __init__(self, depth: int) -> None:
        self.depth = depth
        super().__init__({"i": In(BYTES), "o": Out(TOKENS), "damaged": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, bits = Pipeline(m, platform), exact_log2(self.depth)
        ram = p.memory(TOKEN.size, self.depth)
        crc = add(m, "crc", CRC32_ISO_HDLC(data_width=8).create())
        head, committed, tail = (Signal(bits, name=n) for n in ("head", "committed", "tail"))
        length, used = Signal(bits), Signal(bits)
        overlong, long_enough, intact = length[-1], Signal(), Signal()
        byte, strobe, end = self._unescaped(m, used[3:] != 2 ** (bits - 3) - 1)

        shortest = protocol.HEADER.size + protocol.CHECKSUM_BYTES
        checksum_at, token = Signal(bits), Signal(TOKEN)
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(strobe), crc.start.eq(end)]
        m.d.comb += token.byte.eq(byte)
        m.d.sync += [
            used.eq(head - tail),
            checksum_at.eq(head - protocol.CHECKSUM_BYTES),
            intact.eq(crc.match_detected & long_enough & ~overlong),
            self.damaged.eq(end & ~intact & length.any()),
        ]
        with m.If(strobe & ~overlong):
            m.d.comb += ram.store(Const(1), head, token)
            m.d.sync += [head.eq(head + 1), length.eq(length + 1)]
            m.d.sync += long_enough.eq(long_enough | (length == shortest - 1))
        with m.If(end):
            m.d.comb += ram.store(intact, checksum_at, TOKEN.const({"end": 1}))
            m.d.sync += [length.eq(0), long_enough.eq(0), head.eq(committed)]
            with m.If(intact):
                m.d.sync += [head.eq(checksum_at + 1), committed.eq(checksum_at + 1)]

        waiting, reading = Signal(), Signal()
        m.d.comb += reading.eq(waiting & p.room)
        m.d.sync += waiting.eq((tail != committed) & ~reading)
        with m.If(reading):
            m.d.sync += tail.eq(tail + 1)
        emit(p, self.o, p.fetch(ram, tail), reading)
        return m

    def _unescaped(self, m: Module, room: Any) -> tuple[Signal, Signal, Signal]:
        """A byte, a pulse when it is data, and one at an end. Pulses are two cycles apart."""
        raw, full = holding_register(m, self.i)
        byte, strobe, end, escaped, has_room = Signal(8), Signal(), Signal(), Signal(), Signal()
        m.d.sync += [strobe.eq(0), end.eq(0), has_room.eq(room)]
        with m.If(full & has_room):
            restored = Mux(raw == protocol.ESCAPED_END, protocol.END, protocol.ESCAPE)
            m.d.sync += [
                full.eq(0),
                byte.eq(Mux(escaped, restored, raw)),
                escaped.eq(raw == protocol.ESCAPE),
                strobe.eq((raw != protocol.END) & (raw != protocol.ESCAPE)),
                end.eq(raw == protocol.END),
            ]
        return byte, strobe, end


class Framer(wiring.Component):
    """Turns the tokens on ``i`` into the link's bytes on ``o``: adds the checksum, then SLIP."""

    def __init__(self) -> None:
        super().__init__({"i": In(TOKENS), "o": Out(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crc = add(m, "crc", CRC32_ISO_HDLC(data_width=8).create())
        plain, position = TOKENS.create(), Signal(2)
        m.d.comb += crc.data.eq(self.i.p.byte)
        with m.FSM(name="checksum"):
            with m.State("OPEN"):
                m.d.comb += [crc.start.eq(1), plain.p.end.eq(1), plain.valid.eq(self.i.valid)]
                with m.If(self.i.valid & plain.ready):
                    m.next = "BODY"
            with m.State("BODY"):
                m.d.comb += [self.i.ready.eq(plain.ready), plain.p.eq(self.i.p)]
                with m.If(self.i.valid & ~self.i.p.end):
                    m.d.comb += [plain.valid.eq(1), crc.valid.eq(plain.ready)]
                with m.Elif(self.i.valid & plain.ready):
                    m.next = "CHECKSUM"
            with m.State("CHECKSUM"):
                m.d.comb += [plain.p.byte.eq(crc.crc.word_select(position, 8)), plain.valid.eq(1)]
                with m.If(plain.ready):
                    m.d.sync += position.eq(position + 1)
                    with m.If(position.all()):
                        m.next = "CLOSE"
            with m.State("CLOSE"):
                m.d.comb += [plain.p.end.eq(1), plain.valid.eq(1)]
                with m.If(plain.ready):
                    m.next = "OPEN"
        self._escape(m, *holding_register(m, plain))
        return m

    def _escape(self, m: Module, token: data.View, full: Signal) -> None:
        special = ~token.end & token.byte.matches(protocol.END, protocol.ESCAPE)
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(full):
            m.d.sync += self.o.valid.eq(1)
            with m.If(special):
                substitute = Mux(token.byte[0], protocol.ESCAPED_ESCAPE, protocol.ESCAPED_END)
                m.d.sync += [self.o.p.eq(protocol.ESCAPE), token.byte.eq(substitute)]
            with m.Else():
                m.d.sync += [self.o.p.eq(Mux(token.end, protocol.END, token.byte)), full.eq(0)]
