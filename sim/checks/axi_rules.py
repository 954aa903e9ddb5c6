"""The AXI4-Stream wrapper under proof, around a core that passes single bits on unchanged."""

from amaranth import Assert, Cat, ClockSignal, DomainRenamer, Module, Value
from amaranth.hdl import Assume
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.export.axi import AxiCore
from ...hw.export.interface import Interface
from ...hw.planning import Plan
from ...hw.stream.lanes import fire, lanes_of
from ...model.fixed.front_end import BIT
from .stream_rules import position, stable

_AXI_STREAM = stream.Signature(3)  # tdata, tuser and tlast, from the lowest bit up


def _wrapper(m: Module, plan: Plan, source: stream.Interface, sink: stream.Interface) -> AxiCore:
    """Put the wrapper between two AXI streams, and assert that its output is well framed."""
    wrapper = AxiCore(Interface(plan))
    m.submodules.wrapper = DomainRenamer("axi")(wrapper)
    m.d.comb += [
        wrapper.aclk.eq(ClockSignal()),
        wrapper.aresetn.eq(1),
        Cat(wrapper.s_axis_tdata[0], wrapper.s_axis_tuser, wrapper.s_axis_tlast).eq(source.payload),
        wrapper.s_axis_tvalid.eq(source.valid),
        source.ready.eq(wrapper.s_axis_tready),
        sink.payload.eq(Cat(wrapper.m_axis_tdata[0], wrapper.m_axis_tuser, wrapper.m_axis_tlast)),
        sink.valid.eq(wrapper.m_axis_tvalid),
        wrapper.m_axis_tready.eq(sink.ready),
    ]
    holds_beats = stable(m, sink)
    well_marked = sink.payload[1:] == _markers(m, plan, sink)
    m.d.comb += Assert(holds_beats & (~sink.valid | well_marked))
    return wrapper


def _markers(m: Module, plan: Plan, port: stream.Interface) -> Value:
    """Return the correct ``tuser`` and ``tlast`` for a stream's next beat."""
    x, line_ends = position(m, plan.frame.width, fire(port))
    y, _ = position(m, plan.frame.height, line_ends)
    return Cat((x == 0) & (y == 0), x == plan.frame.width - 1)


class WellFramed(wiring.Component):
    """Drives the wrapper with correct markers, and asserts that it then reports no error.

    Ports
    -----
    i : In(stream)
        One-bit pixels, one a beat, with no markers.
    o : Out(stream)
        The same pixels, after the wrapper's latency.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        super().__init__({"i": In(lanes_of(BIT, 1)), "o": Out(lanes_of(BIT, 1))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        source = _AXI_STREAM.create()
        sink = _AXI_STREAM.create()
        m.d.comb += [
            source.payload.eq(Cat(self.i.payload, _markers(m, self.plan, source))),
            source.valid.eq(self.i.valid),
            self.i.ready.eq(source.ready),
            self.o.payload.eq(sink.payload[0]),
            self.o.valid.eq(sink.valid),
            sink.ready.eq(self.o.ready),
        ]
        wrapper = _wrapper(m, self.plan, source, sink)
        m.d.comb += Assert(~wrapper.framing_error)
        return m


class AnyFraming(wiring.Component):
    """Asserts that, for any markers, each output frame begins at a ``tuser`` and holds no other.

    Each pixel is a copy of its ``tuser``, so the output shows which beats were marked.

    Ports
    -----
    valid, user, last : In(1)
        The input's ``tvalid``, ``tuser`` and ``tlast``. They are assumed to hold until taken.
    ready : In(1)
        The output's ``tready``. It may change in any cycle.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        super().__init__({name: In(1) for name in ("valid", "user", "last", "ready")})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        source = _AXI_STREAM.create()
        sink = _AXI_STREAM.create()
        _wrapper(m, self.plan, source, sink)
        m.d.comb += [
            source.payload.eq(Cat(self.user, self.user, self.last)),
            source.valid.eq(self.valid),
            sink.ready.eq(self.ready),
            Assume(stable(m, source)),
            Assert(~sink.valid | (sink.payload[0] == sink.payload[1])),
        ]
        return m
