"""Writing new weights and tables into the core."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import registered
from ...hw.parts.tables import Table, load_bus
from .. import protocol

_PULSES = {name: Out(1) for name in ("load", "seal", "setting", "closed")}
LOADS = wiring.Signature({"byte": Out(8)} | _PULSES)
"""One of the first three pulses with each ``byte`` of such a body, and ``closed`` after any."""


class Loader(wiring.Component):
    """Takes ``LOAD`` and ``SEAL`` on ``i``, at most a byte in two cycles, and writes on ``bus``.

    Loading clears ``digest``, so a load that is cut short leaves a board that claims no model.
    Like the tables, the digest outlasts a reset.
    """

    def __init__(self, tables: Sequence[Table], digest: bytes) -> None:
        self.built = int.from_bytes(digest, "little")
        outputs = {"bus": Out(load_bus(tables)), "digest": Out(8 * len(digest))}
        super().__init__({"i": In(LOADS)} | outputs)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        header = Signal(data.StructLayout({"table": 16, "row": 32, "row_bytes": 16}))
        seen, in_rows = Signal(range(protocol.LOAD_HEADER.size)), Signal()
        count, word, written = Signal(16, init=1), Signal.like(self.bus.word), Signal()
        row_ends = registered(m, count == header.row_bytes)

        m.d.sync += written.eq(0)
        with m.If(self.i.closed):
            m.d.sync += [seen.eq(0), in_rows.eq(0), count.eq(1)]
        with m.Elif(self.i.load & ~in_rows):
            m.d.sync += header.eq(Cat(header.as_value()[8:], self.i.byte))
            m.d.sync += [seen.eq(seen + 1), in_rows.eq(seen == protocol.LOAD_HEADER.size - 1)]
        with m.Elif(self.i.load):
            m.d.sync += [word.eq(Cat(self.i.byte, word)), count.eq(count + 1), written.eq(row_ends)]
            with m.If(row_ends):
                m.d.sync += count.eq(1)
        row = header.row[: len(self.bus.row)]
        with m.If(written):
            m.d.sync += row.eq(row + 1)
        chosen = Cat(registered(m, header.table == index) for index in range(len(self.bus.write)))
        m.d.sync += [
            self.bus.write.eq(chosen & written.replicate(len(chosen))),
            self.bus.row.eq(row),
            self.bus.word.eq(word),
        ]

        digest = Signal(len(self.digest), init=self.built, reset_less=True)
        m.d.comb += self.digest.eq(digest)
        loading, sealing, byte = (registered(m, s) for s in (self.i.load, self.i.seal, self.i.byte))
        with m.If(loading):
            m.d.sync += digest.eq(0)
        with m.Elif(sealing):
            m.d.sync += digest.eq(Cat(digest[8:], byte))
        return m
