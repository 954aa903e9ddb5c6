"""The AXI4-Stream wrapper under proof, around a core that passes single bits on unchanged."""

from typing import Any

from amaranth import Assert, Cat, ClockSignal, DomainRenamer, Module
from amaranth.hdl import Assume
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.export.axi import AxiCore
from ...hw.export.interface import Interface
from ...hw.planning import Plan
from ...hw.stream.lanes import fire, lanes_of
from ...model.fixed.front_end import BIT
from .stream_rules import position, stable


def _wrapper(m: Module, plan: Plan, source: Any, sink: Any) -> AxiCore:
    """Between two streams of ``tdata``, ``tuser`` and ``tlast``. Checks the output's framing."""
    m.submodules.wrapper = DomainRenamer("axi")(wrapper := AxiCore(Interface(plan)))
    m.d.comb += [
        wrapper.aclk.eq(ClockSignal()),
        wrapper.aresetn.eq(1),
        Cat(wrapper.s_axis_tdata[0], wrapper.s_axis_tuser, wrapper.s_axis_tlast).eq(source.payload),
        wrapper.s_axis_tvalid.eq(source.valid),
        source.ready.eq(wrapper.s_axis_tready),
        sink.payload.eq(Cat(wrapper.m_axis_tdata[0], wrapper.m_axis_tuser, wrapper.m_axis_tlast)),
        sink.valid.eq(wrapper.m_axis_tvalid),
        wrapper.m_axis_tready.eq(sink.ready),
        Assert(stable(m, sink) & (~sink.valid | (sink.payload[1:] == _markers(m, plan, sink)))),
    ]
    return wrapper


def _markers(m: Module, plan: Plan, port: Any) -> Any:
    """The correct ``tuser`` and ``tlast`` for a stream's next beat."""
    x, line_ends = position(m, plan.frame.width, fire(port))
    y, _ = position(m, plan.frame.height, line_ends)
    return Cat((x == 0) & (y == 0), x == plan.frame.width - 1)


class WellFramed(wiring.Component):
    """The wrapper as a plain stream, with correct markers. It must then report no error."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        super().__init__({"i": In(lanes_of(BIT, 1)), "o": Out(lanes_of(BIT, 1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, sink = stream.Signature(3).create(), stream.Signature(3).create()
        m.d.comb += [
            source.payload.eq(Cat(self.i.payload, _markers(m, self.plan, source))),
            source.valid.eq(self.i.valid),
            self.i.ready.eq(source.ready),
            self.o.payload.eq(sink.payload[0]),
            self.o.valid.eq(sink.valid),
            sink.ready.eq(self.o.ready),
            Assert(~_wrapper(m, self.plan, source, sink).framing_error),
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
        _wrapper(m, self.plan, source, sink)
        m.d.comb += [
            source.payload.eq(Cat(self.user, self.user, self.last)),
            source.valid.eq(self.valid),
            sink.ready.eq(self.ready),
            Assume(stable(m, source)),
            Assert(~sink.valid | (sink.payload[0] == sink.payload[1])),
        ]
        return m
