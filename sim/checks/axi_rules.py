"""The AXI4-Stream shell under proof, around a core that passes single bits on unchanged."""

from typing import Any

from amaranth import Assert, Cat, ClockSignal, DomainRenamer, Module
from amaranth.hdl import Assume
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.export.axi import AxiCore
from ...hw.planning import Plan
from ...hw.stream.lanes import fire, lanes_of
from ...model.fixed.front_end import BIT
from .stream_rules import holds, position


def _shell(m: Module, plan: Plan, source: Any, sink: Any) -> AxiCore:
    """Between two streams of ``tdata``, ``tuser`` and ``tlast``. Checks the output's framing."""
    m.submodules.shell = DomainRenamer("axi")(shell := AxiCore(plan))
    m.d.comb += [
        shell.aclk.eq(ClockSignal()),
        shell.aresetn.eq(1),
        Cat(shell.s_axis_tdata[0], shell.s_axis_tuser, shell.s_axis_tlast).eq(source.payload),
        shell.s_axis_tvalid.eq(source.valid),
        source.ready.eq(shell.s_axis_tready),
        sink.payload.eq(Cat(shell.m_axis_tdata[0], shell.m_axis_tuser, shell.m_axis_tlast)),
        sink.valid.eq(shell.m_axis_tvalid),
        shell.m_axis_tready.eq(sink.ready),
        Assert(holds(m, sink) & (~sink.valid | (sink.payload[1:] == _marks(m, plan, sink)))),
    ]
    return shell


def _marks(m: Module, plan: Plan, port: Any) -> Any:
    """The right ``tuser`` and ``tlast`` for a stream's next beat."""
    x, line_ends = position(m, plan.frame.width, fire(port))
    y, _ = position(m, plan.frame.height, line_ends)
    return Cat((x == 0) & (y == 0), x == plan.frame.width - 1)


class WellFramed(wiring.Component):
    """The shell as a plain stream, with right markers. It must then report no error."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        super().__init__({"i": In(lanes_of(BIT, 1)), "o": Out(lanes_of(BIT, 1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink = stream.Signature(3).create(), stream.Signature(3).create()
        m.d.comb += [
            source.payload.eq(Cat(self.i.payload, _marks(m, self.plan, source))),
            source.valid.eq(self.i.valid),
            self.i.ready.eq(source.ready),
            self.o.payload.eq(sink.payload[0]),
            self.o.valid.eq(sink.valid),
            sink.ready.eq(self.o.ready),
            Assert(~_shell(m, self.plan, source, sink).framing_error),
        ]
        return m


class AnyFraming(wiring.Component):
    """Whatever the markers, each frame that comes out begins at a ``tuser``, and holds no other."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        super().__init__({name: In(1) for name in ("valid", "user", "last", "ready")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink = stream.Signature(3).create(), stream.Signature(3).create()
        _shell(m, self.plan, source, sink)
        m.d.comb += [
            source.payload.eq(Cat(self.user, self.user, self.last)),
            source.valid.eq(self.valid),
            sink.ready.eq(self.ready),
            Assume(holds(m, source)),
            Assert(~sink.valid | (sink.payload[0] == sink.payload[1])),
        ]
        return m
