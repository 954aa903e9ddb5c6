"""A rolling shutter, in a single bank of counters."""

from amaranth import Cat, Module, Mux, Signal, unsigned
from amaranth.lib import data

from ..parts.counters import registered
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .counters import Counters


class RollingShutter(Counters):
    """Reads out and clears each row when it is due.

    It has the ports of ``Counters``. ``o`` offers a word for one cycle only, a few cycles after the
    word's last bits. If it is not ready, the rest of that frame is dropped.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shutter = self.shutter
        bits = registered(m, self.i.payload.data, "bits")
        present_epoch = Signal()
        position = self._follow(m, platform, present_epoch)

        p = Pipeline(m, platform)
        # The last plane is never stored, which saves a bit when K is a power of two.
        count = unsigned(max((shutter.most - 1).bit_length(), 1))
        layout = data.ArrayLayout(count, shutter.word)
        counters = p.memory(layout.size, shutter.plane_words)
        due = (position.row_offset >= 0) & (position.row_offset < position.height)
        due = p.delay(due, 1)
        stored = layout(p.fetch(counters, position.address))
        sums = p.step([old + p.align(bit) for old, bit in zip(stored, bits, strict=True)])
        due = p.align(due, 1)
        taken = p.align(position.taken)
        address = p.align(position.address)
        kept = Cat(Mux(due, 0, total[: count.width]) for total in sums)
        m.d.comb += counters.store(taken, address, kept)

        row = self.o.payload
        gap = Signal(init=1)
        primed = p.align(position.primed)
        for lane, total in zip(row.counts, sums, strict=True):
            m.d.comb += lane.eq(total)
        m.d.comb += [
            row.start.eq(address == 0),
            row.gap.eq(gap),
            row.epoch.eq(p.align(present_epoch)),
        ]
        if shutter.numbered:
            m.d.comb += row.first_plane.eq(self._first_plane(m, position, lag=0))
        m.d.sync += self.echo.eq(row.epoch)
        m.d.comb += self.o.valid.eq(taken & due & primed & (row.start | ~gap))
        m.d.sync += self.overrun.eq(self.o.valid & ~self.o.ready)
        with m.If(self.o.valid | ~primed):
            m.d.sync += gap.eq(~fire(self.o))
        return m
