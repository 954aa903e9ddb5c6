"""The core behind AXI ports. In video, ``tuser`` starts a frame, and ``tlast`` ends a line."""

from amaranth import Cat, ClockDomain, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In

from ..accumulator import Accumulator
from ..core import Core
from ..parts.counters import Counter, registered
from ..stream.lanes import fire
from ..stream.pipeline import Pipeline
from .framer import Framer, starts
from .interface import Interface, item_width
from .ports import CONTROL_PORTS, Ports, memory_ports, ports_of
from .registers import RegisterFile, register_map
from .state_memory import StateMemory


class AxiCore(wiring.Component):
    """Wraps a core in AXI ports, for use in someone else's design.

    Whatever comes in, the core gets whole frames, so a damaged one cannot spoil the next.

    Ports
    -----
    aclk : In(1)
        The clock of every port but the sensor's three inputs.
    aresetn : In(1)
        A synchronous reset, active low. While it is low, every ``valid`` output is low.
    s_axis_* : AXI4-Stream in, unless the sensor is free-running
        Counts or planes, with whole bytes of ``tdata`` for each pixel or word. With ``dma`` there
        is no ``tuser``, and ``tlast`` is ignored.
    m_axis_* : AXI4-Stream out
        Pixels, with whole bytes for each, and zeros beyond a line's end. With ``dma`` there is no
        ``tuser``, and ``tlast`` ends a frame.
    framing_error : Out(1)
        Pulses for each beat that was filled in or dropped.
    sensor_clk : In(1), for a free-running sensor
        The sensor's own clock, which is unrelated to ``aclk``.
    sensor_valid, sensor_start : In(1), on ``sensor_clk``
        They mark a word, and a plane's first word. Nothing can make the sensor wait.
    sensor_data : In(shutter.word), on ``sensor_clk``
        One-bit pixels, the leftmost lowest.
    sensor_overrun, sensor_misframed, sensor_stopped : Out(1)
        They pulse for each of an ``Accumulator``'s faults.
    s_axil_* : AXI4-Lite subordinate, with ``control``
        The registers of ``register_map``, which take the place of the next three ports.
    planes : In(bits of a count), if the number of planes is a setting
        Taken with a frame's first beat, and limited to between 1 and the most.
    reset_history : In(1), if the model is recurrent
        Taken with a frame's first beat. That frame has no history.
    state_address : In(32), if the model is recurrent
        Where the state lies, a multiple of 4,096. Taken between bursts.
    m_axi_* : AXI4 manager, if the model is recurrent
        Writes each frame's state, and reads it back for the next.
    memory_error : Out(1), if the model is recurrent
        Pulses for each response on ``m_axi`` that is an error.
    """

    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        self.plan = interface.plan
        self.registers = RegisterFile(register_map(interface)) if interface.control else None
        super().__init__(ports_of(interface))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        domain = ClockDomain("sync")
        m.domains.sync = domain
        m.d.comb += domain.clk.eq(self.aclk)
        m.d.comb += domain.rst.eq(~self.aresetn)

        core = Core(self.plan)
        framer = Framer(self.interface)
        m.submodules.core = core
        m.submodules.framer = framer
        if self.interface.shutter:
            self._take_sensor(m, framer.i)
        else:
            self._take_stream(m, platform, framer.i)
        wiring.connect(m, framer.o, core.i)
        m.d.comb += self.framing_error.eq(framer.error)
        self._count(m, "FRAMING_ERRORS", framer.error)

        if self.plan.datapath.setting:
            wiring.connect(m, framer.planes, core.planes)
        if self.plan.datapath.history:
            self._keep_state(m, core, framer)
        if self.registers:
            self._attach(m, "s_axil", self.registers, CONTROL_PORTS)
            if self.plan.writable_mask:
                _load_mask(m, core, self.registers)
            if self.plan.loadable:
                _load_tables(m, core, self.registers)
        self._give_stream(m, core.o)
        return m

    def _attach(self, m: Module, prefix: str, part: wiring.Component, ports: Ports) -> None:
        """Add a part, and bring some of its ports out under a prefix."""
        m.submodules[prefix] = part
        for name, member in ports.items():
            inner = getattr(part, name)
            outer = getattr(self, f"{prefix}_{name}")
            if member.flow == In:
                m.d.comb += inner.eq(outer)
            elif name.endswith("valid"):  # AXI wants it low from the first cycle of a reset
                m.d.comb += outer.eq(inner & self.aresetn)
            else:
                m.d.comb += outer.eq(inner)

    def _count(self, m: Module, register: str, pulse: Value) -> None:
        """Count a pulse in a register, if there are registers."""
        if self.registers:
            m.d.comb += self.registers.pulses[register].eq(pulse)

    def _port_or_zero(self, name: str) -> Value | int:
        return getattr(self, name) if name in self.signature.members else 0

    def _planes(self) -> Value:
        """Give the planes in a frame, limited to what the core takes."""
        setting = self.plan.datapath.setting
        if not setting:
            return Const(self.interface.shutter.most if self.interface.shutter else 0)
        planes = self.registers.values["PLANES"] if self.registers else self.planes
        most = setting.format.high
        return Mux(planes > most, most, planes | (planes == 0))

    def _take_stream(self, m: Module, platform: object, beats: stream.Interface) -> None:
        """Buffer the input, so that no path runs from the port's inputs to its ``tready``."""
        p = Pipeline(m, platform)
        source = self.plan.datapath.source
        bits = source.format.width * source.length
        lows = range(0, len(self.s_axis_tdata), item_width(source))
        items = [self.s_axis_tdata[low : low + bits] for low in lows]
        beat = Signal(beats.payload.shape().elem_shape)
        m.d.comb += [
            beat.data.eq(Cat(items)),
            beat.planes.eq(self._planes()),
            beat.last.eq(self.s_axis_tlast),
            beat.user.eq(self._port_or_zero("s_axis_tuser")),
            beat.reset_history.eq(self._port_or_zero("reset_history")),
            self.s_axis_tready.eq(p.room & self.aresetn),
        ]
        p.emit(wiring.flipped(beats), p.step([beat]), p.room & self.s_axis_tvalid)

    def _take_sensor(self, m: Module, beats: stream.Interface) -> None:
        """Register the sensor's words on its own clock, and count them."""
        assert self.interface.shutter
        domain = ClockDomain("sensor", reset_less=True)
        m.domains.sensor = domain
        accumulator = Accumulator(self.interface.shutter)
        m.submodules.accumulator = accumulator
        m.d.comb += domain.clk.eq(self.sensor_clk)
        m.d.sensor += [
            accumulator.i.valid.eq(self.sensor_valid),
            accumulator.i.payload.start.eq(self.sensor_start),
            accumulator.i.payload.data.eq(self.sensor_data),
        ]
        m.d.comb += accumulator.planes.eq(registered(m, self._planes(), "frame_planes"))

        counts = accumulator.o
        beat = beats.payload[0]
        m.d.comb += [
            beat.data.eq(counts.payload.data),
            beat.user.eq(counts.payload.start),
            beat.planes.eq(accumulator.planes),
            beats.valid.eq(counts.valid),
            counts.ready.eq(beats.ready),
            beat.reset_history.eq(self._port_or_zero("reset_history")),
        ]
        m.d.comb += self.sensor_overrun.eq(accumulator.overrun)
        self._count(m, "SENSOR_OVERRUNS", accumulator.overrun)
        m.d.comb += self.sensor_misframed.eq(accumulator.misframed)
        self._count(m, "SENSOR_MISFRAMED", accumulator.misframed)
        m.d.comb += self.sensor_stopped.eq(accumulator.stopped)
        self._count(m, "SENSOR_STOPS", accumulator.stopped)

    def _keep_state(self, m: Module, core: Core, framer: Framer) -> None:
        memory = StateMemory(self.plan)
        self._attach(m, "m_axi", memory, memory_ports(self.plan))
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

    def _give_stream(self, m: Module, pixels: stream.Interface) -> None:
        frame = self.plan.frame
        bits = item_width(self.plan.datapath.output)
        sent = fire(pixels)
        x = Counter(m, "out_x", frame.line_beats, sent)
        y = Counter(m, "out_y", frame.height, x.wraps)
        last_lane = (frame.width - 1) % frame.pixels_per_beat  # of a line's last pixel
        for lane, pixel in enumerate(pixels.payload):
            padding = x.last & (lane > last_lane)
            m.d.comb += self.m_axis_tdata.word_select(lane, bits).eq(Mux(padding, 0, pixel))
        m.d.comb += self.m_axis_tvalid.eq(pixels.valid & self.aresetn)
        m.d.comb += pixels.ready.eq(self.m_axis_tready)
        frame_ends = x.last & y.last
        if self.interface.dma:
            m.d.comb += self.m_axis_tlast.eq(frame_ends)
        else:
            m.d.comb += self.m_axis_tlast.eq(x.last)
            m.d.comb += self.m_axis_tuser.eq(starts(m, sent, frame_ends))
        self._count(m, "FRAMES", y.wraps)


def _load_mask(m: Module, core: Core, registers: RegisterFile) -> None:
    """Store each write to ``MASK`` in the core's mask."""
    m.d.sync += core.mask.write.eq(registers.pulses["MASK"])
    m.d.sync += core.mask.word.eq(registers.values["MASK"])
    _drive_address(m, core.mask.address, registers, "MASK_WORD", core.mask.write)


def _load_tables(m: Module, core: Core, registers: RegisterFile) -> None:
    """Gather a row from writes to ``TABLE_DATA``, and store it where ``TABLE_STORE`` says."""
    bus = core.load
    with m.If(registers.pulses["TABLE_DATA"]):
        m.d.sync += bus.word.eq(Cat(registers.values["TABLE_DATA"], bus.word))
    stores = registers.pulses["TABLE_STORE"]
    chosen = registers.values["TABLE_STORE"]
    writes = [stores & (chosen == table) for table in range(len(bus.write))]
    m.d.sync += bus.write.eq(Cat(writes))
    _drive_address(m, bus.row, registers, "TABLE_ROW", bus.write.any())


def _drive_address(
    m: Module, address: Value, registers: RegisterFile, name: str, stored: Value
) -> None:
    """Set an address when a register is written, and advance it after each word that is stored."""
    with m.If(registers.pulses[name]):
        m.d.sync += address.eq(registers.values[name])
    with m.Elif(stored):
        m.d.sync += address.eq(address + 1)
