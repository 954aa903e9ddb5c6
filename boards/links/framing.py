"""Packets on a stream of bytes: SLIP around a CRC-32."""

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...hw.stream.pipeline import Pipeline
from ...hw.stream.registers import holding_register
from .. import protocol
from .streams import BYTES, add, emit

TOKEN = data.StructLayout({"byte": 8, "end": 1})
TOKENS = stream.Signature(TOKEN)
"""A packet is a token for each byte but its checksum's, and then one with ``end`` and no byte."""

_SLACK_BITS = 3
SLACK_BYTES = 2**_SLACK_BITS
"""A receiver's buffer counts as full with this many bytes left, since it learns its level late."""

_SHORTEST_PACKET = protocol.HEADER.size + protocol.CHECKSUM_BYTES


class PacketReceiver(wiring.Component):
    """Buffers the link's packets, and passes on each one whose checksum is right.

    ``depth``, the buffer's size, is a power of two. A packet of half as many bytes is damaged.

    Ports
    -----
    All are in the domain ``sync``.

    i : In(stream of 8)
        The link's bytes, at most one in two cycles. It stalls while the buffer is full.
    o : Out(stream of TOKEN)
        A packet's tokens, once all of it has come, at one in two cycles. It may stall.
    damaged : Out(1)
        Pulses for each packet that is dropped.
    """

    def __init__(self, depth: int) -> None:
        self.depth = depth
        super().__init__({"i": In(BYTES), "o": Out(TOKENS), "damaged": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = Pipeline(m, platform)
        ram = p.memory(TOKEN.size, self.depth)
        crc = add(m, "crc", CRC32_ISO_HDLC(data_width=8).create())

        # Checked packets lie from ``tail`` to ``committed``, and the one arriving up to ``head``.
        address_bits = exact_log2(self.depth)
        head = Signal(address_bits)
        committed = Signal(address_bits)
        tail = Signal(address_bits)
        used = Signal(address_bits)
        room = used[_SLACK_BITS:] != self.depth // SLACK_BYTES - 1
        byte, strobe, end = self._unescape(m, room)

        token = Signal(TOKEN)
        m.d.comb += crc.data.eq(byte)
        m.d.comb += crc.valid.eq(strobe)
        m.d.comb += crc.start.eq(end)
        m.d.comb += token.byte.eq(byte)

        length = Signal(address_bits)
        overlong = length[-1]
        long_enough = Signal()
        intact = Signal()
        checksum_at = Signal(address_bits)
        m.d.sync += used.eq(head - tail)
        m.d.sync += checksum_at.eq(head - protocol.CHECKSUM_BYTES)
        m.d.sync += intact.eq(crc.match_detected & long_enough & ~overlong)
        m.d.sync += self.damaged.eq(end & ~intact & length.any())
        with m.If(strobe & ~overlong):
            m.d.comb += ram.store(Const(1), head, token)
            m.d.sync += head.eq(head + 1)
            m.d.sync += length.eq(length + 1)
            m.d.sync += long_enough.eq(long_enough | (length == _SHORTEST_PACKET - 1))
        with m.If(end):
            # The end token takes the checksum's place.
            m.d.comb += ram.store(intact, checksum_at, TOKEN.const({"end": 1}))
            m.d.sync += length.eq(0)
            m.d.sync += long_enough.eq(0)
            m.d.sync += head.eq(committed)
            with m.If(intact):
                m.d.sync += head.eq(checksum_at + 1)
                m.d.sync += committed.eq(checksum_at + 1)

        waiting = Signal()
        reading = Signal()
        m.d.comb += reading.eq(waiting & p.room)
        m.d.sync += waiting.eq((tail != committed) & ~reading)
        with m.If(reading):
            m.d.sync += tail.eq(tail + 1)
        emit(p, self.o, p.fetch(ram, tail), reading)
        return m

    def _unescape(self, m: Module, room: Value) -> tuple[Signal, Signal, Signal]:
        """Undo SLIP. Returns a byte, a pulse when it is data, and a pulse at a packet's end.

        Pulses are at least two cycles apart.
        """
        raw, full = holding_register(m, "raw", self.i)
        byte = Signal(8)
        strobe = Signal()
        end = Signal()
        escaped = Signal()
        has_room = Signal()
        m.d.sync += strobe.eq(0)
        m.d.sync += end.eq(0)
        m.d.sync += has_room.eq(room)
        with m.If(full & has_room):
            restored = Mux(raw == protocol.ESCAPED_END, protocol.END, protocol.ESCAPE)
            m.d.sync += full.eq(0)
            m.d.sync += byte.eq(Mux(escaped, restored, raw))
            m.d.sync += escaped.eq(raw == protocol.ESCAPE)
            m.d.sync += strobe.eq((raw != protocol.END) & (raw != protocol.ESCAPE))
            m.d.sync += end.eq(raw == protocol.END)
        return byte, strobe, end


class PacketSender(wiring.Component):
    """Adds the checksum to each packet, and frames it with SLIP.

    Ports
    -----
    Both are in the domain ``sync``, and may stall.

    i : In(stream of TOKEN)
        The packets' tokens.
    o : Out(stream of 8)
        The link's bytes, at most one in two cycles.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(TOKENS), "o": Out(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crc = add(m, "crc", CRC32_ISO_HDLC(data_width=8).create())
        plain = TOKENS.create()  # with the checksum, and an end token on both sides
        checksum_byte = Signal(range(protocol.CHECKSUM_BYTES))
        m.d.comb += crc.data.eq(self.i.payload.byte)
        with m.FSM(name="checksum"):
            with m.State("OPEN"):
                m.d.comb += crc.start.eq(1)
                m.d.comb += plain.payload.end.eq(1)
                m.d.comb += plain.valid.eq(self.i.valid)
                with m.If(self.i.valid & plain.ready):
                    m.next = "BODY"
            with m.State("BODY"):
                m.d.comb += self.i.ready.eq(plain.ready)
                m.d.comb += plain.payload.eq(self.i.payload)
                with m.If(self.i.valid & ~self.i.payload.end):
                    m.d.comb += plain.valid.eq(1)
                    m.d.comb += crc.valid.eq(plain.ready)
                with m.Elif(self.i.valid & plain.ready):
                    m.next = "CHECKSUM"
            with m.State("CHECKSUM"):
                m.d.comb += plain.payload.byte.eq(crc.crc.word_select(checksum_byte, 8))
                m.d.comb += plain.valid.eq(1)
                with m.If(plain.ready):
                    m.d.sync += checksum_byte.eq(checksum_byte + 1)
                    with m.If(checksum_byte.all()):
                        m.next = "CLOSE"
            with m.State("CLOSE"):
                m.d.comb += plain.payload.end.eq(1)
                m.d.comb += plain.valid.eq(1)
                with m.If(plain.ready):
                    m.next = "OPEN"
        self._escape(m, plain)
        return m

    def _escape(self, m: Module, plain: stream.Interface) -> None:
        token, full = holding_register(m, "token", plain)
        special = ~token.end & token.byte.matches(protocol.END, protocol.ESCAPE)
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(full):
            m.d.sync += self.o.valid.eq(1)
            with m.If(special):
                # ESCAPE is odd and END is even. The substitute stays, and goes out next.
                substitute = Mux(token.byte[0], protocol.ESCAPED_ESCAPE, protocol.ESCAPED_END)
                m.d.sync += self.o.payload.eq(protocol.ESCAPE)
                m.d.sync += token.byte.eq(substitute)
            with m.Else():
                m.d.sync += self.o.payload.eq(Mux(token.end, protocol.END, token.byte))
                m.d.sync += full.eq(0)
