"""The core behind AXI ports. In video, ``tuser`` starts a frame, and ``tlast`` ends a line."""

from typing import Any

from amaranth import Cat, ClockDomain, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..accumulator import Accumulator
from ..core import Core
from ..parts.counters import Counter, registered
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .framer import Framer, starts
from .interface import Interface, item_width
from .registers import CONTROL_PORTS, RegisterFile, register_map
from .state_memory import StateMemory, memory_ports

_SENSOR_EVENTS = {"overrun": "OVERRUNS", "misframed": "MISFRAMED", "stopped": "STOPS"}


def ports_of(interface: Interface) -> dict[str, Any]:
    plan, datapath, shutter = interface.plan, interface.plan.datapath, interface.shutter
    ports = {"aclk": In(1), "aresetn": In(1), "framing_error": Out(1)}
    ends = ("s", datapath.source, In, Out), ("m", datapath.output, Out, In)
    for side, wire, forward, backward in ends[bool(shutter) :]:
        markers = ("tvalid", "tlast") if interface.dma else ("tvalid", "tuser", "tlast")
        ports[f"{side}_axis_tdata"] = forward(interface.tdata_width(wire))
        ports |= {f"{side}_axis_{name}": forward(1) for name in markers}
        ports[f"{side}_axis_tready"] = backward(1)
    if shutter:
        ports |= {f"sensor_{name}": In(1) for name in ("clk", "valid", "start")}
        ports |= {"sensor_data": In(shutter.word)} | {f"sensor_{n}": Out(1) for n in _SENSOR_EVENTS}
    if interface.control:
        ports |= {f"s_axil_{name}": port for name, port in CONTROL_PORTS.items()}
    elif datapath.setting:
        ports["planes"] = In(datapath.setting.format.width)
        ports |= {"reset_history": In(1), "state_address": In(32)} if datapath.history else {}
    if datapath.history:
        ports |= {f"m_axi_{name}": port for name, port in memory_ports(plan).items()}
        ports["memory_error"] = Out(1)
    return ports


class AxiCore(wiring.Component):
    """Whatever comes in, the core gets whole frames, so a damaged one cannot spoil the next."""

    def __init__(self, interface: Interface) -> None:
        self.interface, self.plan = interface, interface.plan
        self.registers = RegisterFile(register_map(interface)) if interface.control else None
        super().__init__(ports_of(interface))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        m.submodules.core = core = Core(self.plan)
        m.submodules.framer = framer = Framer(self.interface)
        (self._take_sensor if self.interface.shutter else self._take_stream)(m, platform, framer.i)
        wiring.connect(m, framer.o, core.i)
        m.d.comb += self.framing_error.eq(framer.error)
        self._count(m, "FRAMING_ERRORS", framer.error)
        if self.plan.datapath.setting:
            wiring.connect(m, framer.planes, core.planes)
        if self.plan.datapath.history:
            self._keep_state(m, core, framer)
        if self.registers:
            self._attach(m, "s_axil", self.registers, CONTROL_PORTS)
            self._load(m, core, self.registers.values, self.registers.pulses)
        self._give_stream(m, core.o)
        return m

    def _attach(self, m: Module, prefix: str, part: wiring.Component, ports: dict) -> None:
        m.submodules[prefix] = part
        for name, member in ports.items():
            inner, outer = getattr(part, name), getattr(self, f"{prefix}_{name}")
            if member.flow == In:
                m.d.comb += inner.eq(outer)
            else:
                m.d.comb += outer.eq(inner & self.aresetn if name.endswith("valid") else inner)

    def _count(self, m: Module, register: str, pulse: Value) -> None:
        if self.registers:
            m.d.comb += self.registers.pulses[register].eq(pulse)

    def _planes(self) -> Value:
        if not (setting := self.plan.datapath.setting):
            return Const(self.interface.shutter.most if self.interface.shutter else 0)
        planes = self.registers.values["PLANES"] if self.registers else self.planes
        return Mux(planes > setting.format.high, setting.format.high, planes | (planes == 0))

    def _take_stream(self, m: Module, platform: Any, beats: Any) -> None:
        """Through a buffer, so that no path runs from the port's inputs to its ``tready``."""
        p, source = Pipeline(m, platform), self.plan.datapath.source
        beat, bits = Signal(beats.payload.shape().elem_shape), source.format.width * source.length
        lows = range(0, len(self.s_axis_tdata), item_width(source))
        m.d.comb += beat.data.eq(Cat(self.s_axis_tdata[low : low + bits] for low in lows))
        m.d.comb += [beat.planes.eq(self._planes()), beat.last.eq(self.s_axis_tlast)]
        m.d.comb += beat.user.eq(getattr(self, "s_axis_tuser", 0))
        m.d.comb += beat.reset_history.eq(getattr(self, "reset_history", 0))
        m.d.comb += self.s_axis_tready.eq(p.room & self.aresetn)
        p.emit(wiring.flipped(beats), p.step([beat]), p.room & self.s_axis_tvalid)

    def _take_sensor(self, m: Module, platform: Any, beats: Any) -> None:
        assert self.interface.shutter
        m.domains.sensor = domain = ClockDomain(reset_less=True)
        m.submodules.accumulator = accumulator = Accumulator(self.interface.shutter)
        words, counts, beat = accumulator.i, accumulator.o, beats.payload[0]
        m.d.comb += domain.clk.eq(self.sensor_clk)
        m.d.sensor += [words.valid.eq(self.sensor_valid), words.p.start.eq(self.sensor_start)]
        m.d.sensor += words.p.data.eq(self.sensor_data)
        m.d.comb += accumulator.planes.eq(registered(m, self._planes()))
        m.d.comb += [beat.data.eq(counts.p.data), beat.user.eq(counts.p.start)]
        m.d.comb += [beat.planes.eq(accumulator.planes), beats.valid.eq(counts.valid)]
        m.d.comb += counts.ready.eq(beats.ready)
        m.d.comb += beat.reset_history.eq(getattr(self, "reset_history", 0))
        for name, register in _SENSOR_EVENTS.items():
            m.d.comb += getattr(self, f"sensor_{name}").eq(getattr(accumulator, name))
            self._count(m, f"SENSOR_{register}", getattr(accumulator, name))

    def _keep_state(self, m: Module, core: Core, framer: Framer) -> None:
        self._attach(m, "m_axi", memory := StateMemory(self.plan), memory_ports(self.plan))
        wiring.connect(m, core.state, memory.state)
        wiring.connect(m, memory.history, core.history)
        wiring.connect(m, framer.resets, memory.frames)
        m.d.comb += self.memory_error.eq(memory.error)
        self._count(m, "MEMORY_ERRORS", memory.error)
        if self.registers:
            m.d.comb += memory.base.eq(self.registers.values["STATE_ADDRESS"])
            m.d.comb += framer.reset_history.eq(self.registers.pulses["RESET_HISTORY"])
        else:
            m.d.comb += memory.base.eq(self.state_address)

    def _load(self, m: Module, core: Core, values: dict, pulses: dict) -> None:
        def place(address: Value, chooses: str, stores: Value) -> None:
            with m.If(pulses[chooses]):
                m.d.sync += address.eq(values[chooses])
            with m.Elif(stores):
                m.d.sync += address.eq(address + 1)

        if self.plan.writable_mask:
            m.d.sync += [core.mask.write.eq(pulses["MASK"]), core.mask.word.eq(values["MASK"])]
            place(core.mask.address, "MASK_WORD", core.mask.write)
        if self.plan.loadable:
            bus, stores = core.load, pulses["TABLE_STORE"]
            with m.If(pulses["TABLE_DATA"]):
                m.d.sync += bus.word.eq(Cat(values["TABLE_DATA"], bus.word))
            chosen = (stores & (values["TABLE_STORE"] == n) for n in range(len(bus.write)))
            m.d.sync += bus.write.eq(Cat(chosen))
            place(bus.row, "TABLE_ROW", bus.write.any())

    def _give_stream(self, m: Module, pixels: Any) -> None:
        frame, sent, bits = self.plan.frame, fire(pixels), item_width(self.plan.datapath.output)
        x = Counter(m, "out_x", frame.line_beats, sent)
        y = Counter(m, "out_y", frame.height, x.wraps)
        for index, pixel in enumerate(pixels.payload):
            padding = x.last & (index > (frame.width - 1) % frame.pixels_per_beat)
            m.d.comb += self.m_axis_tdata.word_select(index, bits).eq(Mux(padding, 0, pixel))
        m.d.comb += self.m_axis_tvalid.eq(pixels.valid & self.aresetn)
        m.d.comb += pixels.ready.eq(self.m_axis_tready)
        m.d.comb += self.m_axis_tlast.eq(x.last & y.last if self.interface.dma else x.last)
        if not self.interface.dma:
            m.d.comb += self.m_axis_tuser.eq(starts(m, sent, x.last & y.last))
        self._count(m, "FRAMES", y.wraps)
