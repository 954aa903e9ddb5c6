"""Devices under test, wired to the sources, sinks and monitors of ``testbench.sv``.

All devices of a regression share one simulator, and only the selected one is clocked.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from amaranth import ClockDomain, ClockSignal, Instance, Module, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from ...hw.circuit import Circuit
from ...hw.core import Core
from ...hw.planning import Plan
from ...hw.stream.lanes import fire
from ...hw.vendor.conversion import to_verilog
from ...hw.vendor.platforms import PLATFORMS
from ...model.fixed.datapath import sinks_of, sources_of
from ...model.fixed.stages import Stage
from ...model.fixed.wires import Wire
from .chip_models import chip_models
from .netlist import Netlist

GENERATED = "devices.v"
_FIRST_SINK_SALT = 1000  # above any source's, so that each port pauses in its own pattern


@dataclass(frozen=True, eq=False)
class Device:
    """Some stages of a plan, built for a ``chip``: ``ecp5``, ``ice40`` or ``portable``.

    A core that is ``synthesized`` is Yosys's netlist of it. ``inject`` is in force while the device
    is elaborated. A recurrent core that is ``looped`` gets its own states as its history, after
    the one frame that its source gives.
    """

    name: str
    plan: Plan
    stages: tuple[Stage, ...]
    chip: str = "ecp5"
    synthesized: bool = False
    inject: Callable[[], AbstractContextManager] = nullcontext
    looped: bool = False

    @classmethod
    def core(cls, plan: Plan, name: str = "frames", chip: str = "ecp5") -> "Device":
        """Make the device that has all of a plan's stages."""
        return cls(name, plan, plan.datapath.stages, chip)

    @property
    def sources(self) -> list[Wire]:
        return sources_of(self.stages)

    @property
    def output(self) -> Wire:
        return self.stages[-1].output

    @property
    def sinks(self) -> list[Wire]:
        return sinks_of(self.stages)

    def recorded(self, watch: bool = True) -> list[Stage]:
        """List the stages whose outputs are recorded. Without ``watch``, only its sinks are."""
        if watch and not self.synthesized:
            return list(self.stages)
        sinks = self.sinks
        return [stage for stage in self.stages if stage.output in sinks]

    def beats(self, wire: Wire) -> int:
        """Count the beats in one frame of a signal."""
        return math.prod(self.plan.frame.padded_shape(wire)) // self.plan.lanes(wire)

    def build(self) -> tuple[wiring.Component, dict[Wire, stream.Interface], Circuit]:
        """Return the component, its port for each source and sink, and the circuit in it."""
        if self.stages == self.plan.datapath.stages:
            core = Core(self.plan)
            top = Netlist(core, self.chip, PLATFORMS[self.chip]) if self.synthesized else core
            ports = {wire: getattr(top, name) for wire, name in core._names.items()}
            return top, ports, core._circuit
        circuit = Circuit(self.plan, self.stages)
        ports = dict(zip(self.sources, circuit.inputs, strict=True))
        ports |= dict(zip(self.sinks, circuit.outputs, strict=True))
        return circuit, ports, circuit


class _Devices(wiring.Component):
    """Holds all the devices of a simulator, each with its sources, sinks and monitors.

    Ports
    -----
    clock : In(1)
        Reaches only the selected device.
    reset : In(1)
        Synchronous. It reaches the selected device one cycle later.
    select : In(32)
        The index of the device to run. It must not change while the clock is high.
    received : Out(32)
        The count of beats that the selected device's sinks have taken.
    """

    def __init__(self, devices: Sequence[Device]) -> None:
        self.devices = devices
        self.netlists: dict[str, str] = {}  # filled during elaboration
        super().__init__({"clock": In(1), "reset": In(1), "select": In(32), "received": Out(32)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for index, device in enumerate(self.devices):
            name = device.name.replace(".", "_")
            m.submodules[f"{name}_{index}"] = rig = Module()
            rig.domains.sync = domain = ClockDomain(local=True)
            rig.d.comb += domain.clk.eq(self.clock & (self.select == index))
            # Verilator evaluates all logic that cocotb's signals reach at every step, also in
            # devices that stand still. A register cuts the reset off from that.
            reset = Signal(reset_less=True)
            rig.d.sync += reset.eq(self.reset)
            rig.d.comb += domain.rst.eq(reset)
            received = _attach(rig, device, self.netlists)
            with m.If(self.select == index):
                m.d.comb += self.received.eq(received)
        return m


def _attach(m: Module, device: Device, netlists: dict[str, str]) -> Value:
    """Put a device between its files, and return the count of its output beats."""
    component, ports, circuit = device.build()
    with device.inject():
        m.submodules.device = Fragment.get(component, PLATFORMS[device.chip])
    if isinstance(component, Netlist):
        netlists |= component.sources
    _add_sinks(m, device, ports)
    _add_sources(m, device, ports)
    return _add_monitors(m, device, ports, circuit)


def _add_sinks(m: Module, device: Device, ports: Mapping[Wire, stream.Interface]) -> None:
    for salt, wire in enumerate(device.sinks, _FIRST_SINK_SALT):
        ready = ports[wire].ready
        m.submodules += Instance("testbench_sink", p_SALT=salt, i_clk=ClockSignal(), o_ready=ready)


def _add_sources(m: Module, device: Device, ports: Mapping[Wire, stream.Interface]) -> None:
    for salt, wire in enumerate(device.sources):
        port = ports[wire]
        if device.looped and wire == device.plan.datapath.history:
            port = _loop(m, device.beats(wire), state=ports[device.sinks[1]], history=port)
        m.submodules += Instance(
            "testbench_source",
            p_NAME=wire.name,
            p_WIDTH=len(Value.cast(port.payload)),
            p_SALT=salt,
            i_clk=ClockSignal(),
            i_ready=port.ready,
            o_valid=port.valid,
            o_payload=Value.cast(port.payload),
        )


def _add_monitors(
    m: Module, device: Device, ports: Mapping[Wire, stream.Interface], circuit: Circuit
) -> Value:
    """Record each stage's output, and return the count of the beats that leave the device."""
    received = Value.cast(0)
    for stage in device.recorded():
        inner = stage.output not in ports
        port = circuit.parts[stage.name].o if inner else ports[stage.output]
        count = Signal(32)
        m.submodules += Instance(
            "testbench_monitor",
            p_NAME=stage.name,
            p_WIDTH=len(Value.cast(port.payload)),
            p_FRAME=device.beats(stage.output),
            p_INNER=int(inner),
            i_clk=ClockSignal(),
            i_valid=port.valid,
            i_ready=port.ready,
            i_payload=Value.cast(port.payload),
            o_count=count,
        )
        if not inner:
            received += count
    return received


def _loop(
    m: Module, beats: int, state: stream.Interface, history: stream.Interface
) -> stream.Interface:
    """Feed ``state`` back to ``history``, and return the port for the first frame's history."""
    first = _source_for(history)
    bits = len(Value.cast(history.payload))
    m.submodules.states = states = fifo.SyncFIFOBuffered(width=bits, depth=beats + 2)
    m.d.comb += [
        states.w_data.eq(state.payload),
        states.w_en.eq(fire(state)),
    ]
    left = Signal(range(beats + 1), init=beats)
    with m.If(left == 0):
        m.d.comb += [
            history.payload.eq(states.r_data),
            history.valid.eq(states.r_rdy),
            states.r_en.eq(history.ready),
        ]
    with m.Else():
        wiring.connect(m, first, history)
        m.d.sync += left.eq(left - fire(first))
    return first


def _source_for(sink: stream.Interface) -> stream.Interface:
    return sink.signature.flip().create()


def testbench_sources(devices: Sequence[Device]) -> dict[str, str]:
    """Return the text of a simulator's Verilog files, by name."""
    top = _Devices(devices)
    generated = to_verilog(top, "devices")
    return {
        "testbench.sv": Path(__file__).with_name("testbench.sv").read_text(),
        "chips.sv": chip_models(without=top.netlists.values()),
        GENERATED: generated,
        **top.netlists,
    }
