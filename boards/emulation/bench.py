"""A system with the chips around it, and each clock's pins gathered into a word in and out."""

from typing import Any

from amaranth import Cat, ClockDomain, Instance, Module, Signal
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.stream.lanes import fire
from ...hw.vendor.platforms import PLATFORMS
from ..camera import CameraSystem
from ..systems import SerialSystem, System, UsbSystem

DOMAINS = ("sync", "sensor", "pixel", "shift", "usb", "memory")
_WORD_BITS = 64

# The bits of the word into ``sync``.
RESET = 1
UART_LOW = 2


class Bench(wiring.Component):
    """Gives every system the same ports, for ``harness.cpp`` to drive.

    Ports
    -----
    ``<n>`` is a domain's place in ``DOMAINS``. Words are listed from their lowest bit.

    clock<n> : In(1)
        The domain's clock.
    in<n> : In(64), in that domain
        The pins that the system reads, a cycle later. For ``sync`` they are ``RESET`` and
        ``UART_LOW``. For ``sensor`` they are ``valid``, ``start`` and the data. For ``usb`` they
        are the PHY's data byte, ``dir`` and ``nxt``.
    out<n> : Out(64), in that domain
        The pins that the system drives. For ``sync`` it is the UART's line, and for ``shift`` the
        TMDS lanes. For ``usb`` it is the data byte, whether the PHY takes that, and whether a
        command stops.
    probe : Out(64 for each sample of a beat), domain ``sync``
        A camera core's output, before the tone mapper. No pin carries it.
    probe_valid : Out(1), domain ``sync``
        High for one cycle with each beat that the core makes of the sensor's frames.
    """

    def __init__(self, system: System, family: str) -> None:
        self.system = system
        self.family = family
        members = {}
        for number in range(len(DOMAINS)):
            members[f"clock{number}"] = In(1)
            members[f"in{number}"] = In(_WORD_BITS)
            members[f"out{number}"] = Out(_WORD_BITS)
        plan = system.design.plan
        members["probe"] = Out(_WORD_BITS * plan.lanes(plan.datapath.output))
        members["probe_valid"] = Out(1)
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        system = self.system
        pins = {}
        for name in DOMAINS:
            domain = ClockDomain(name, reset_less=name == "sensor")
            m.domains += domain
            m.d.comb += domain.clk.eq(self._port("clock", name))
            # Through a register, so that the pins change just after their clock's edge.
            pins[name] = Signal(_WORD_BITS, name=f"{name}_pins", reset_less=True)
            m.d[name] += pins[name].eq(self._port("in", name))
            if name in ("sync", "usb"):
                m.d.comb += domain.rst.eq((pins["sync"] & RESET).any())
        m.submodules.system = Fragment.get(system, system.design.fitted(PLATFORMS[self.family]))

        if isinstance(system, SerialSystem):
            m.d.comb += system.uart_rx.eq(~(pins["sync"] & UART_LOW).any())
            m.d.comb += self._port("out", "sync").eq(system.uart_tx)
        if isinstance(system, CameraSystem):
            self._connect_camera(m, system, pins["sensor"])
            self._connect_probe(m, system)
        if isinstance(system, UsbSystem):
            self._connect_phy(m, system, pins["usb"])
        return m

    def _port(self, kind: str, domain: str) -> Signal:
        return getattr(self, f"{kind}{DOMAINS.index(domain)}")

    def _connect_camera(self, m: Module, system: CameraSystem, sensor_pins: Signal) -> None:
        sensor = system.sensor
        m.d.comb += Cat(sensor.valid, sensor.payload.start, sensor.payload.data).eq(sensor_pins)
        m.d.comb += self._port("out", "shift").eq(Cat(system.tmds))
        m.submodules.sdram = Instance(
            "sdram_chip",
            i_clk=self._port("clock", "memory"),
            i_command=system.sdram.command,
            i_bank=system.sdram.bank,
            i_address=system.sdram.address,
            i_masked=system.sdram.masked,
            i_data_in=system.sdram.data_out,
            i_data_oe=system.sdram.data_oe,
            o_data_out=system.sdram.data_in,
        )

    def _connect_probe(self, m: Module, system: CameraSystem) -> None:
        display = system.bridge.display
        for lane, pixel in enumerate(display.payload):
            m.d.comb += self.probe.word_select(lane, _WORD_BITS).eq(pixel)
        m.d.comb += self.probe_valid.eq(fire(display) & system.sensor_active)

    def _connect_phy(self, m: Module, system: UsbSystem, phy_pins: Signal) -> None:
        ulpi = system.ulpi
        # These two stand for the I/O cells' registers.
        data = Signal(8)
        stp = Signal()
        m.d.usb += data.eq(ulpi.data_out)
        m.d.usb += stp.eq(ulpi.stp)

        sink_nxt = Signal()
        sink_busy = Signal()
        m.submodules.phy = Instance(
            "ulpi_sink",
            i_clk=self._port("clock", "usb"),
            i_dir=ulpi.dir,
            i_stp=stp,
            i_data=data,
            o_nxt=sink_nxt,
            o_busy=sink_busy,
        )
        m.d.comb += ulpi.data_in.eq(phy_pins[:8])
        m.d.comb += ulpi.dir.eq(phy_pins[8])
        m.d.comb += ulpi.nxt.eq(phy_pins[9] | sink_nxt)
        m.d.comb += self._port("out", "usb").eq(Cat(data, sink_nxt & ~stp, sink_busy & stp))
