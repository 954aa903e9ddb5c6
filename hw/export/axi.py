"""The core behind AXI4-Stream video ports: ``tuser`` starts a frame, and ``tlast`` ends a line."""

from typing import Any

from amaranth import ClockDomain, Module, Mux, Signal, Value
from amaranth.back import verilog
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...model.fixed.wires import Wire
from ..core import Core
from ..parts.counters import Counter
from ..planning import Plan
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline


def tdata_width(wire: Wire) -> int:
    """AXI carries whole bytes."""
    return -(-wire.format.width * wire.length // 8) * 8


class AxiCore(wiring.Component):
    """Whatever comes in, the core gets whole frames, so a damaged one cannot spoil the next.

    A short line or frame is filled with zeros. Beats beyond a line's end, or before ``tuser``, are
    dropped. ``framing_error`` is high for a cycle at each beat that is filled or dropped.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        members = {"aclk": In(1), "aresetn": In(1), "framing_error": Out(1)}
        ends = ("s", plan.datapath.source, In, Out), ("m", plan.datapath.output, Out, In)
        for side, wire, forward, backward in ends:
            members[f"{side}_axis_tdata"] = forward(tdata_width(wire))
            members |= {f"{side}_axis_{name}": forward(1) for name in ("tvalid", "tuser", "tlast")}
            members[f"{side}_axis_tready"] = backward(1)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        m.submodules.core = core = Core(self.plan)
        beats = self._buffered_input(m, Pipeline(m, platform))
        self._frame_input(m, Pipeline(m, platform), beats, core.i)

        frame, sent = self.plan.frame, fire(core.o)
        x = Counter(m, "out_x", frame.width, sent)
        y = Counter(m, "out_y", frame.height, x.wraps)
        m.d.comb += [
            self.m_axis_tdata.eq(core.o.payload),
            self.m_axis_tvalid.eq(core.o.valid),
            self.m_axis_tuser.eq(_at_start(m, sent, x.last & y.last)),
            self.m_axis_tlast.eq(x.last),
            core.o.ready.eq(self.m_axis_tready),
        ]
        return m

    def _buffered_input(self, m: Module, p: Pipeline) -> stream.Interface:
        """So that no path runs from the port's inputs to its ``tready``."""
        beats = stream.Signature(data.ArrayLayout(len(self.s_axis_tdata) + 2, 1)).create()
        m.d.comb += self.s_axis_tready.eq(p.room)
        word = self.s_axis_tdata << 2 | self.s_axis_tlast << 1 | self.s_axis_tuser
        p.emit(beats, p.step([word]), p.room & self.s_axis_tvalid)
        return beats

    def _frame_input(
        self, m: Module, p: Pipeline, beats: stream.Interface, core: stream.Interface
    ) -> None:
        lines, line_beats, _ = self.plan.frame.shape(self.plan.datapath.source)
        fed = Signal()
        x = Counter(m, "in_x", line_beats, fed)
        y = Counter(m, "in_y", lines, x.wraps)
        at_start = _at_start(m, fed, x.last & y.last)
        user, last, tdata = beats.payload[0][0], beats.payload[0][1], beats.payload[0][2:]

        short_line, long_line = Signal(), Signal()
        # A tuser in mid-frame waits at the head of the buffer until its frame can begin.
        fill = short_line | (beats.valid & user & ~at_start)
        drop = ~fill & beats.valid & ~user & (at_start | long_line)
        take = ~fill & ~drop & beats.valid & p.room
        m.d.comb += [fed.eq(take | (fill & p.room)), beats.ready.eq(take | drop)]
        m.d.sync += self.framing_error.eq(drop | (fill & p.room))
        with m.If(take):
            m.d.sync += [short_line.eq(last & ~x.last), long_line.eq(x.last & ~last)]
        with m.Elif(x.wraps):
            m.d.sync += short_line.eq(0)
        with m.Elif(drop & last):
            m.d.sync += long_line.eq(0)

        layout = core.payload.shape()
        (word,) = p.step([Mux(fill, 0, tdata[: layout.size])])
        p.emit(wiring.flipped(core), list(layout(word)), fed)


def _at_start(m: Module, step: Value, at_end: Value) -> Signal:
    """High until a frame's first beat has moved."""
    flag = Signal(init=1, name="at_start")
    with m.If(step):
        m.d.sync += flag.eq(at_end)
    return flag


def axi_verilog(plan: Plan, name: str) -> str:
    """Plain Verilog, with no vendor's primitives."""
    return verilog.convert(AxiCore(plan), name=name, emit_src=False, strip_internal_attrs=True)
