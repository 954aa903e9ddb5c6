"""Writing new weights and tables into the core."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import registered
from ...hw.parts.tables import Table, load_bus
from .. import protocol

LOADS = wiring.Signature(
    {"byte": Out(8), "load": Out(1), "seal": Out(1), "setting": Out(1), "closed": Out(1)}
)
"""This carries the bodies of ``LOAD``, ``SEAL`` and ``SET``, at most a byte in two cycles.

``load``, ``seal`` or ``setting`` pulses with each ``byte``, and ``closed`` after any request.
"""

_HEADER = data.StructLayout({"table": 16, "row": 32, "row_bytes": 16})  # protocol.LOAD_HEADER


class Loader(wiring.Component):
    """Writes a host's tables into the core, and keeps the digest of the model that they make.

    Ports
    -----
    All are in the domain ``sync``.

    i : In(LOADS)
        The bodies of ``LOAD`` and ``SEAL``. It never stalls.
    bus : Out(the core's load bus)
        Writes a row of a table, two cycles after the row's last byte.
    digest : Out(128)
        At first the built model's. ``LOAD`` clears it and ``SEAL`` sets it, so a load that is cut
        short leaves a board that claims no model. Like the tables, it outlasts a reset.
    """

    def __init__(self, tables: Sequence[Table], digest: bytes) -> None:
        self.built = int.from_bytes(digest, "little")
        super().__init__(
            {"i": In(LOADS), "bus": Out(load_bus(tables)), "digest": Out(8 * len(digest))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._write_rows(m)
        self._keep_digest(m)
        return m

    def _write_rows(self, m: Module) -> None:
        header = Signal(_HEADER)
        header_bytes = Signal(range(protocol.LOAD_HEADER.size))
        in_rows = Signal()
        byte_in_row = Signal(16, init=1)
        word = Signal.like(self.bus.word)
        row_whole = Signal()
        row_ends = registered(m, byte_in_row == header.row_bytes)

        m.d.sync += row_whole.eq(0)
        with m.If(self.i.closed):
            m.d.sync += header_bytes.eq(0)
            m.d.sync += in_rows.eq(0)
            m.d.sync += byte_in_row.eq(1)
        with m.Elif(self.i.load & ~in_rows):
            m.d.sync += header.eq(Cat(header.as_value()[8:], self.i.byte))
            m.d.sync += header_bytes.eq(header_bytes + 1)
            m.d.sync += in_rows.eq(header_bytes == protocol.LOAD_HEADER.size - 1)
        with m.Elif(self.i.load):
            m.d.sync += word.eq(Cat(self.i.byte, word))
            m.d.sync += byte_in_row.eq(byte_in_row + 1)
            m.d.sync += row_whole.eq(row_ends)
            with m.If(row_ends):
                m.d.sync += byte_in_row.eq(1)

        row = header.row[: len(self.bus.row)]
        with m.If(row_whole):
            m.d.sync += row.eq(row + 1)
        tables = len(self.bus.write)
        chosen = Cat(registered(m, header.table == index) for index in range(tables))
        m.d.sync += self.bus.write.eq(chosen & row_whole.replicate(tables))
        m.d.sync += self.bus.row.eq(row)
        m.d.sync += self.bus.word.eq(word)

    def _keep_digest(self, m: Module) -> None:
        digest = Signal(len(self.digest), init=self.built, reset_less=True)
        m.d.comb += self.digest.eq(digest)
        loading = registered(m, self.i.load)
        sealing = registered(m, self.i.seal)
        byte = registered(m, self.i.byte)
        with m.If(loading):
            m.d.sync += digest.eq(0)
        with m.Elif(sealing):
            m.d.sync += digest.eq(Cat(digest[8:], byte))
