"""A global shutter, in two banks of counters."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from ..parts.counters import Level, registered
from ..parts.memory import Memory
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .counters import Counters, Position

_MOST_UNREAD = 32  # words that are under way to ``o``; its FIFO holds fewer


class GlobalShutter(Counters):
    """Counts a frame in one bank, while the frame before is read out of the other.

    It has the ports of ``Counters``. A frame is offered on ``o`` once the next has begun, and may
    be stalled. If it has not all left when the next one ends, that one is dropped.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shutter = self.shutter
        bits = registered(m, self.i.payload.data, "bits")
        present_epoch = Signal()
        position = self._follow(m, platform, present_epoch)
        counting = Pipeline(m, platform)
        layout = data.ArrayLayout(shutter.bits, shutter.word)
        banks = [counting.memory(layout.size, shutter.plane_words) for _ in range(2)]

        busy = Signal()
        first_plane = position.top_offset == 0
        frame_ends = position.taken & position.primed & first_plane & (position.address == 0)
        superseded = self.echo != present_epoch
        swaps = frame_ends & ~busy & ~superseded
        m.d.sync += self.overrun.eq(frame_ends & ~swaps)
        last_counted = Signal()
        counted = last_counted ^ swaps  # the bank that this word goes to
        m.d.sync += last_counted.eq(counted)

        read_address = self._read_out(
            m, platform, position, banks, counted, swaps, superseded, busy
        )
        for number, bank in enumerate(banks):
            m.d.comb += bank.address.eq(Mux(counted == number, position.address, read_address))
        counting.latency += banks[0].latency
        stored = layout(Mux(counting.align(counted), banks[1].word, banks[0].word))
        kept = counting.step([Mux(counting.align(first_plane), 0, old) for old in stored])
        sums = counting.step(
            [old + counting.align(bit) for old, bit in zip(kept, bits, strict=True)]
        )
        totals = Cat(total[: shutter.bits] for total in sums)
        address = counting.align(position.address)
        for number, bank in enumerate(banks):
            writes = counting.align(position.taken & (counted == number))
            m.d.comb += bank.store(writes, address, totals)

        # Until the echo, the words that leave are of the epoch before, and so is their mark.
        with m.If(~busy):
            m.d.sync += self.echo.eq(present_epoch)
        return m

    def _read_out(
        self,
        m: Module,
        platform: object,
        position: Position,
        banks: list[Memory],
        counted: Value,
        begins: Value,
        superseded: Value,
        busy: Signal,
    ) -> Value:
        """Send the bank that is not ``counted`` to ``o``. Returns the address to read."""
        p = Pipeline(m, platform)
        reading = Signal()
        read_address = Signal.like(position.address, name="read_address")
        at_last = Signal()
        step = reading & p.room
        with m.If(begins):
            m.d.sync += reading.eq(1)
            m.d.sync += read_address.eq(0)
            m.d.sync += at_last.eq(0)
        with m.Elif(step):
            m.d.sync += reading.eq(~at_last & ~superseded)
            m.d.sync += read_address.eq(read_address + 1)
            m.d.sync += at_last.eq(read_address == position.last_address_but_one)
        unread = Level(m, "unread", _MOST_UNREAD, step, fire(self.o))
        m.d.comb += busy.eq(reading | unread.any)

        p.latency += banks[0].latency
        row = Signal.like(self.o.payload)
        m.d.comb += row.counts.eq(Mux(p.align(counted), banks[0].word, banks[1].word))
        m.d.comb += row.start.eq(p.align(read_address == 0))
        m.d.comb += row.epoch.eq(self.echo)
        if self.shutter.numbered:
            m.d.comb += row.first_plane.eq(self._first_plane(m, position, lag=1))
        rows = stream.Signature(data.ArrayLayout(len(row.as_value()), 1)).create()
        p.emit(rows, p.step([row]), step)
        m.d.comb += self.o.payload.eq(rows.payload)
        m.d.comb += self.o.valid.eq(rows.valid)
        m.d.comb += rows.ready.eq(self.o.ready)
        return read_address
