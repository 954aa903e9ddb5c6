"""Devices under test, wired to the sources, sinks and monitors of ``testbench.sv``.

All devices of a regression share one simulator, and only the selected one is clocked.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
        """The stages whose outputs are recorded: its sinks, and all others that can be watched."""
        sinks = self.sinks
        return [s for s in self.stages if (watch and not self.synthesized) or s.output in sinks]

    def beats(self, wire: Wire) -> int:
        """Beats in one frame of a signal."""
        return math.prod(self.plan.frame.padded_shape(wire)) // self.plan.lanes(wire)

    def build(self) -> tuple[wiring.Component, dict[Wire, stream.Interface], Circuit]:
        """The component, its ports, and the circuit in it."""
        if self.stages == self.plan.datapath.stages:
            core = Core(self.plan)
            top = Netlist(core, self.chip, PLATFORMS[self.chip]) if self.synthesized else core
            return top, {w: getattr(top, name) for w, name in core._names.items()}, core._circuit
        circuit = Circuit(self.plan, self.stages)
        wires, ports = (*self.sources, *self.sinks), (*circuit.inputs, *circuit.outputs)
        return circuit, dict(zip(wires, ports, strict=True)), circuit


class _Devices(wiring.Component):
    def __init__(self, devices: Sequence[Device]) -> None:
        self.devices, self.netlists = devices, dict[str, str]()
        super().__init__({"clock": In(1), "reset": In(1), "select": In(32), "received": Out(32)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for index, device in enumerate(self.devices):
            m.submodules[f"{device.name.replace('.', '_')}_{index}"] = rig = Module()
            rig.domains.sync = domain = ClockDomain(local=True)
            rig.d.comb += domain.clk.eq(self.clock & (self.select == index))
            # Verilator evaluates all logic that cocotb's signals reach at every step, also in
            # devices that stand still. A register cuts the reset off from that.
            rig.d.sync += (reset := Signal(reset_less=True)).eq(self.reset)
            rig.d.comb += domain.rst.eq(reset)
            received = _attach(rig, device, self.netlists)
            with m.If(self.select == index):
                m.d.comb += self.received.eq(received)
        return m


def _attach(m: Module, device: Device, netlists: dict[str, str]) -> Value:
    """Put a device between its files. Returns the count of its output beats."""
    component, ports, circuit = device.build()
    with device.inject():
        m.submodules.device = Fragment.get(component, PLATFORMS[device.chip])
    if isinstance(component, Netlist):
        netlists |= component.sources
    for salt, wire in enumerate(device.sinks, 1000):
        ready = ports[wire].ready
        m.submodules += Instance("testbench_sink", p_SALT=salt, i_clk=ClockSignal(), o_ready=ready)
    for salt, wire in enumerate(device.sources):
        port = ports[wire]
        if device.looped and wire == device.plan.datapath.history:
            port = _loop(m, device.beats(wire), ports[device.sinks[1]], port)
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
    received = Value.cast(0)
    for stage in device.recorded():
        inner = stage.output not in ports
        port = circuit.parts[stage.name].o if inner else ports[stage.output]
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
            o_count=(count := Signal(32)),
        )
        received = received if inner else received + count
    return received


def _loop(m: Module, beats: int, state: Any, history: Any) -> stream.Interface:
    """A memory from ``state`` to ``history``. Returns the port that gives the first frame's."""
    first, bits = history.signature.flip().create(), len(Value.cast(history.payload))
    m.submodules.states = states = fifo.SyncFIFOBuffered(width=bits, depth=beats + 2)
    m.d.comb += [states.w_data.eq(state.payload), states.w_en.eq(fire(state))]
    left = Signal(range(beats + 1), init=beats)
    with m.If(left == 0):
        m.d.comb += [history.payload.eq(states.r_data), history.valid.eq(states.r_rdy)]
        m.d.comb += states.r_en.eq(history.ready)
    with m.Else():
        wiring.connect(m, first, history)
        m.d.sync += left.eq(left - fire(first))
    return first


def testbench_sources(devices: Sequence[Device]) -> dict[str, str]:
    """The Verilog files of a simulator, by name."""
    text = to_verilog(top := _Devices(devices), "devices")
    return {
        "testbench.sv": Path(__file__).with_name("testbench.sv").read_text(),
        "chips.sv": chip_models(without=top.netlists.values()),
        GENERATED: text,
        **top.netlists,
    }
