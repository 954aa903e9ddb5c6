"""The core behind AXI4-Stream video ports: ``tuser`` starts a frame, and ``tlast`` ends a line."""

from typing import Any

from amaranth import Cat, ClockDomain, Const, Module, Mux, Signal, Value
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

    If the number of planes is a setting, ``planes`` is sampled with each frame's ``tuser``.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        members = {"aclk": In(1), "aresetn": In(1), "framing_error": Out(1)}
        ends = ("s", plan.datapath.source, In, Out), ("m", plan.datapath.output, Out, In)
        for side, wire, forward, backward in ends:
            members[f"{side}_axis_tdata"] = forward(tdata_width(wire))
            members |= {f"{side}_axis_{name}": forward(1) for name in ("tvalid", "tuser", "tlast")}
            members[f"{side}_axis_tready"] = backward(1)
        if setting := plan.datapath.setting:
            members["planes"] = In(setting.format.width)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        m.submodules.core = core = Core(self.plan)
        beats = self._buffered_input(m, Pipeline(m, platform))
        self._frame_input(m, Pipeline(m, platform), beats, core)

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
        fields = {"user": self.s_axis_tuser, "last": self.s_axis_tlast, "tdata": self.s_axis_tdata}
        if setting := self.plan.datapath.setting:
            planes, most = self.planes, setting.format.high
            fields["planes"] = Mux(planes > most, most, planes | (planes == 0))[: len(planes)]
        layout = data.StructLayout({name: len(value) for name, value in fields.items()})
        beats = stream.Signature(data.ArrayLayout(layout, 1)).create()
        m.d.comb += self.s_axis_tready.eq(p.room)
        p.emit(beats, p.step([Cat(fields.values())]), p.room & self.s_axis_tvalid)
        return beats

    def _frame_input(self, m: Module, p: Pipeline, beats: stream.Interface, core: Core) -> None:
        lines, line_beats, _ = self.plan.frame.shape(self.plan.datapath.source)
        head, fed, frame_ends = beats.payload[0], Signal(), Signal()
        user, last, tdata = head.user, head.last, head.tdata
        x = Counter(m, "in_x", line_beats, fed)
        y = Counter(m, "in_y", self.plan.frame.height, x.wraps)
        at_start = _at_start(m, fed, frame_ends)
        plane = Counter(m, "in_plane", lines // self.plan.frame.height, y.wraps)
        last_plane, may_start = plane.last, Const(1)
        if self.plan.datapath.setting:
            planes, may_start = core.planes.payload[0], ~core.planes.valid
            with m.If(fed & at_start):
                m.d.sync += [planes.eq(head.planes), core.planes.valid.eq(1)]
            with m.Elif(core.planes.ready):
                m.d.sync += core.planes.valid.eq(0)
            last_plane |= plane.value + 1 == Mux(at_start, head.planes, planes)
            with m.If(y.wraps & last_plane):
                m.d.sync += plane.restart()
        m.d.comb += frame_ends.eq(x.last & y.last & last_plane)

        short_line, long_line = Signal(), Signal()
        # A tuser in mid-frame waits at the head of the buffer until its frame can begin.
        fill = short_line | (beats.valid & user & ~at_start)
        drop = ~fill & beats.valid & ~user & (at_start | long_line)
        take = ~fill & ~drop & beats.valid & p.room & (may_start | ~at_start)
        m.d.comb += [fed.eq(take | (fill & p.room)), beats.ready.eq(take | drop)]
        m.d.sync += self.framing_error.eq(drop | (fill & p.room))
        with m.If(take):
            m.d.sync += [short_line.eq(last & ~x.last), long_line.eq(x.last & ~last)]
        with m.Elif(x.wraps):
            m.d.sync += short_line.eq(0)
        with m.Elif(drop & last):
            m.d.sync += long_line.eq(0)

        layout = core.i.payload.shape()
        (word,) = p.step([Mux(fill, 0, tdata[: layout.size])])
        p.emit(wiring.flipped(core.i), list(layout(word)), fed)


def _at_start(m: Module, step: Value, at_end: Value) -> Signal:
    """High until a frame's first beat has moved."""
    flag = Signal(init=1, name="at_start")
    with m.If(step):
        m.d.sync += flag.eq(at_end)
    return flag


def axi_verilog(plan: Plan, name: str) -> str:
    """Plain Verilog, with no vendor's primitives."""
    return verilog.convert(AxiCore(plan), name=name, emit_src=False, strip_internal_attrs=True)
