"""The core behind AXI ports. In video, ``tuser`` starts a frame, and ``tlast`` ends a line."""

from dataclasses import replace

from amaranth import Cat, ClockDomain, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In

from ...model.support.arguments import checked
from ..accumulator import Accumulator
from ..core import Core
from ..parts.counters import Counter, registered
from ..parts.lengths import SETTLING_CYCLES
from ..parts.size import Size
from ..sensor.shutter import PLANE_NUMBER_BITS
from ..stream.lanes import fire, pixels_in
from ..stream.pipeline import Pipeline
from . import control
from .frame_log import FrameLog
from .framer import Framer, starts
from .interface import Interface, item_width
from .ports import Ports, control_ports, memory_ports, ports_of
from .register_file import RegisterFile
from .registers import clamped, register_map
from .restarter import Restarter
from .state_memory import StateMemory

_RESET_CYCLES = 2  # of a core whose size is fixed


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
    bad_frame : Out(1)
        High with a frame's last beat on ``m_axis``, if a fault or a write has spoilt that frame.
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
        The registers of ``register_map``, which take the place of the ports ``planes``,
        ``reset_history`` and ``state_address``.
    irq : Out(1), with ``control``
        High while a bit of ``IRQ_STATUS`` is set that ``IRQ_ENABLE`` has too.
    planes : In(bits of a count), if the number of planes is a setting
        Limited to between 1 and the most. It is taken with a frame's first beat, or from a
        free-running sensor once the present frame has ended.
    reset_history : In(1), if the model is recurrent
        Taken with a frame's first beat. That frame has no history.
    state_address : In(32), if the model is recurrent
        Where the state lies, a multiple of 4,096. Taken between bursts.
    m_axi_* : AXI4 manager, if the model is recurrent
        Writes each frame's state, and reads it back for the next.
    memory_error : Out(1), if the model is recurrent
        Pulses for each response on ``m_axi`` that is an error.
    """

    @checked
    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        self.plan = interface.plan
        super().__init__(ports_of(interface))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        domain = ClockDomain("sync", local=True)
        m.domains.sync = domain
        m.d.comb += domain.clk.eq(self.aclk)
        m.d.comb += domain.rst.eq(~self.aresetn)
        self._events: dict[str, Value] = {}  # by the names of their interrupts
        self._registers = self._add_registers(m)
        self._restarter = self._add_restarter(m)

        settings = self._restarter.in_force
        size = Size.of(self.plan.sized(m, settings.height, settings.width))
        core = Core(self.plan)
        framer = Framer(self.interface, size)
        log = FrameLog(self._record_layout())
        m.submodules.core = ResetInserter(self._restarter.resetting)(core)
        m.submodules.framer = framer
        m.submodules.frame_log = log
        if self.plan.variable_size:
            m.d.comb += core.height.eq(settings.height)
            m.d.comb += core.width.eq(settings.width)

        if self.interface.shutter:
            self._take_sensor(m, framer, log)
        else:
            self._take_stream(m, platform, framer, log)
        self._feed(m, framer, log, core)
        spoilers = self._load(m, core)
        if self.plan.datapath.history:
            spoilers += self._keep_state(m, core, framer, size)
        else:
            m.d.comb += self._restarter.memory_idle.eq(1)
        m.d.comb += log.spoil.eq(Cat(spoilers).any())
        asked = self._pulse("RESET_HISTORY")
        m.d.comb += framer.reset_history.eq(log.spoil | asked)
        self._give_stream(m, core.o, log, size)
        if self._registers:
            self._report(m, self._registers, log)
        return m

    def _attach(self, m: Module, prefix: str, part: wiring.Component, ports: Ports) -> None:
        """Bring some of a part's ports out under a prefix."""
        for name, member in ports.items():
            inner = getattr(part, name)
            outer = getattr(self, f"{prefix}_{name}")
            if member.flow == In:
                m.d.comb += inner.eq(outer)
            elif name.endswith("valid"):  # AXI wants it low from the first cycle of a reset
                m.d.comb += outer.eq(inner & self.aresetn)
            else:
                m.d.comb += outer.eq(inner)

    def _add_registers(self, m: Module) -> RegisterFile | None:
        if not self.interface.control:
            return None
        bits = self.interface.address_bits
        registers = RegisterFile(register_map(self.interface), bits)
        m.submodules.registers = registers
        self._attach(m, "s_axil", registers, control_ports(bits))
        return registers

    def _pulse(self, register: str) -> Value:
        """Flag each write to a register, if the core has it."""
        return self._registers.pulses.get(register, Const(0)) if self._registers else Const(0)

    def _port_or_zero(self, name: str) -> Value | int:
        return getattr(self, name) if name in self.signature.members else 0

    def _planes(self) -> Value:
        """Give the planes in a frame, limited to what the core takes."""
        setting = self.plan.datapath.setting
        if not setting:
            return Const(self.interface.shutter.most if self.interface.shutter else 0)
        if self._registers:
            return self._registers.values["PLANES"][: setting.format.width]
        return clamped(self.planes, 1, setting.format.high)

    def _add_restarter(self, m: Module) -> Restarter:
        """Gather the settings that cannot change while a frame is in the core."""
        frame = self.plan.frame
        shutter = self.interface.shutter
        registers = self._registers
        variable = self.plan.variable_size
        has_address = bool(registers and self.plan.datapath.history)
        layout = data.StructLayout(
            {
                "planes": shutter.bits if shutter else 0,
                "height": range(frame.height + 1) if variable else 0,
                "width": range(frame.width + 1) if variable else 0,
                "address": 32 if has_address else 0,
                "has_address": int(has_address),
            }
        )
        initial = {"planes": shutter.most} if shutter else {}
        if variable:
            initial |= {"height": frame.height, "width": frame.width}
        restarter = Restarter(layout.const(initial), SETTLING_CYCLES if variable else _RESET_CYCLES)
        m.submodules.restarter = restarter

        wanted = restarter.wanted
        m.d.comb += wanted.planes.eq(self._planes())
        if registers:
            m.d.comb += restarter.halt.eq(registers.values["HALT"])
            m.d.comb += wanted.width.eq(registers.values["SIZE"])
            m.d.comb += wanted.height.eq(registers.values["SIZE"][16:])
        if registers and has_address:
            was_written = Signal()
            m.d.sync += was_written.eq(wanted.has_address)
            m.d.comb += wanted.has_address.eq(was_written | registers.pulses["STATE_ADDRESS"])
            m.d.comb += wanted.address.eq(registers.values["STATE_ADDRESS"])
        return restarter

    def _record_layout(self) -> data.StructLayout:
        """Lay out what the registers tell of a frame."""
        if not self._registers or "FIRST_PLANE" not in self._registers.values:
            return data.StructLayout({"first_plane": 0, "planes": 0})
        return data.StructLayout({"first_plane": PLANE_NUMBER_BITS, "planes": len(self._planes())})

    def _take_stream(self, m: Module, platform: object, framer: Framer, log: FrameLog) -> None:
        """Buffer the input, so that no path runs from the port's inputs to its ``tready``."""
        p = Pipeline(m, platform)
        source = self.plan.datapath.source
        bits = source.format.width * source.length
        lows = range(0, len(self.s_axis_tdata), item_width(source))
        items = [self.s_axis_tdata[low : low + bits] for low in lows]
        beat = Signal(framer.i.payload.shape().elem_shape)
        m.d.comb += [
            beat.data.eq(Cat(items)),
            beat.planes.eq(self._planes()),
            beat.last.eq(self.s_axis_tlast),
            beat.user.eq(self._port_or_zero("s_axis_tuser")),
            beat.reset_history.eq(self._port_or_zero("reset_history")),
            self.s_axis_tready.eq(p.room & self.aresetn),
        ]
        p.emit(wiring.flipped(framer.i), p.step([beat]), p.room & self.s_axis_tvalid)

        record = log.record
        m.d.comb += record.planes.eq(framer.i.payload[0].planes)
        planes_so_far = Signal.like(record.first_plane)
        with m.If(framer.begins):
            m.d.sync += planes_so_far.eq(planes_so_far + record.planes)
        m.d.comb += record.first_plane.eq(planes_so_far)

    def _take_sensor(self, m: Module, framer: Framer, log: FrameLog) -> None:
        """Register the sensor's words on its own clock, and count them."""
        assert self.interface.shutter
        shutter = replace(self.interface.shutter, numbered=self.interface.control)
        restarter = self._restarter
        domain = ClockDomain("sensor", reset_less=True, local=True)
        m.domains.sensor = domain
        accumulator = Accumulator(shutter, variable_size=self.plan.variable_size)
        m.submodules.accumulator = ResetInserter(restarter.input_stopped)(accumulator)
        m.d.comb += domain.clk.eq(self.sensor_clk)
        m.d.sensor += [
            accumulator.i.valid.eq(self.sensor_valid),
            accumulator.i.payload.start.eq(self.sensor_start),
            accumulator.i.payload.data.eq(self.sensor_data),
        ]
        m.d.comb += accumulator.planes.eq(restarter.in_force.planes)
        if self.plan.variable_size:
            m.d.comb += accumulator.height.eq(restarter.in_force.height)
            m.d.comb += accumulator.width.eq(restarter.in_force.width)

        counts = accumulator.o
        beat = framer.i.payload[0]
        faults = {
            "SENSOR_OVERRUN": accumulator.overrun,
            "SENSOR_MISFRAMED": accumulator.misframed,
            "SENSOR_STOPPED": accumulator.stopped,
        }
        self._events |= faults
        m.d.comb += [getattr(self, name.lower()).eq(pulse) for name, pulse in faults.items()]
        m.d.comb += [
            beat.data.eq(counts.payload.data),
            beat.user.eq(counts.payload.start),
            beat.planes.eq(accumulator.planes),
            beat.reset_history.eq(self._port_or_zero("reset_history")),
            framer.i.valid.eq(counts.valid),
            counts.ready.eq(framer.i.ready),
            restarter.sensor_fault.eq(Cat(faults.values()).any()),
            restarter.starved.eq(~counts.valid),
            framer.give_up.eq(restarter.give_up),
            log.record.planes.eq(accumulator.planes),
        ]
        if shutter.numbered:
            m.d.comb += log.record.first_plane.eq(accumulator.first_plane)

    def _feed(self, m: Module, framer: Framer, log: FrameLog, core: Core) -> None:
        """Pass whole frames to the core, and tell the others where each begins and ends."""
        restarter = self._restarter
        wiring.connect(m, framer.o, core.i)
        if self.plan.datapath.setting:
            wiring.connect(m, framer.planes, core.planes)
        self._events["FRAMING_ERROR"] = framer.error
        m.d.comb += [
            self.framing_error.eq(framer.error),
            framer.may_begin.eq(log.room & ~restarter.pending),
            log.begins.eq(framer.begins),
            log.ends.eq(framer.ends),
            log.damaged.eq(framer.damaged),
            restarter.begins.eq(framer.begins),
            restarter.between_frames.eq(framer.between_frames),
            restarter.empty.eq(log.empty),
        ]

    def _load(self, m: Module, core: Core) -> list[Value]:
        """Let the registers write the mask and the tables. Returns the flags of those writes."""
        writes = []
        if self._registers and self.plan.writable_mask:
            control.load_mask(m, core, self._registers)
            writes.append(core.mask.write)
        if self._registers and self.plan.loadable:
            control.load_tables(m, core, self._registers)
            writes.append(core.load.write.any())
        return writes

    def _keep_state(self, m: Module, core: Core, framer: Framer, size: Size) -> list[Value]:
        """Add the memory's port. Returns the flags of what spoils a history."""
        restarter = self._restarter
        memory = StateMemory(self.plan, size)
        m.submodules.state_memory = ResetInserter(restarter.resetting)(memory)
        self._attach(m, "m_axi", memory, memory_ports(self.plan))
        wiring.connect(m, core.state, memory.state)
        wiring.connect(m, memory.history, core.history)
        wiring.connect(m, framer.resets, memory.frames)
        self._events["MEMORY_ERROR"] = memory.error
        m.d.comb += self.memory_error.eq(memory.error)
        m.d.comb += restarter.memory_idle.eq(memory.idle)
        if self._registers:
            m.d.comb += memory.base.eq(restarter.in_force.address)
            m.d.comb += memory.stop.eq(restarter.memory_stopped | ~restarter.in_force.has_address)
        else:
            m.d.comb += memory.base.eq(self.state_address)
            m.d.comb += memory.stop.eq(restarter.memory_stopped)
        return [memory.error, restarter.halt]

    def _give_stream(self, m: Module, pixels: stream.Interface, log: FrameLog, size: Size) -> None:
        frame = self.plan.frame
        bits = item_width(self.plan.datapath.output)
        sent = fire(pixels)
        x = Counter(m, "out_x", size.line_beats, sent)
        y = Counter(m, "out_y", size.height, x.wraps)
        last_lane = (frame.width - 1) % frame.pixels_per_beat  # of a line's last pixel
        for lane, pixel in enumerate(pixels_in(pixels.payload, self.plan.datapath.output.length)):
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
        m.d.comb += log.offered.eq(pixels.valid & frame_ends)
        m.d.comb += log.leaves.eq(y.wraps)
        m.d.comb += self.bad_frame.eq(log.bad)

    def _report(self, m: Module, registers: RegisterFile, log: FrameLog) -> None:
        """Drive the registers that software reads, and the interrupt."""
        restarter = self._restarter
        idle = Signal()
        last_bad = Signal()
        m.d.sync += idle.eq(restarter.halt & restarter.memory_idle)
        with m.If(log.leaves):
            m.d.sync += last_bad.eq(log.bad)
        flags = {
            "IDLE": idle & restarter.halt,
            "EMPTY": log.empty,
            "PENDING": restarter.pending,
            "LAST_BAD": last_bad,
        }
        control.report_status(m, registers, flags)

        facts = {}
        if "FIRST_PLANE" in registers.values:
            facts = {"FIRST_PLANE": log.oldest.first_plane, "FRAME_PLANES": log.oldest.planes}
        control.report_frame(m, registers, log.leaves, facts)
        self._events["FRAME"] = log.leaves
        self._events["BAD_FRAME"] = log.leaves & log.bad
        self._events["IDLE"] = idle & ~registered(m, idle)
        m.d.comb += self.irq.eq(control.report_events(m, registers, self._events))
