"""The ULX3S. FIRE1 resets it. LED 0 is the host's session, and LED 1 the sensor."""

from functools import partial
from typing import Any

from amaranth import Cat, ClockDomain, Module
from amaranth.build import Attrs, Clock, Pins, Resource, Subsignal

from ..camera import CameraSystem
from .pins import bidirectional, drive, drive_ddr, read
from .pll import PllSetting, ecp5_clocks, ecp5_pll, hold_in_reset

CRYSTAL_MHZ = 25
_VIDEO_MHZ = 500  # the oscillator that the pixel, shift and memory clocks divide

# Pairs 11 to 13 are shared with the ESP32, and stay free. GP0 is a clock input.
_DATA_PINS = [f"{pair}{side}" for pair in (*range(1, 11), *range(18, 28)) for side in "+-"]


def ulx3s(system: CameraSystem, platform: Any) -> Module:
    m = Module()
    request, clocks = partial(platform.request, dir="-"), system.clocks(system.design)
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()
    m.domains.pixel = pixel = ClockDomain()
    m.domains.shift = shift = ClockDomain()
    m.domains.memory = memory = ClockDomain()
    m.domains.sensor = sensor = ClockDomain(reset_less=True)

    crystal, button = read(m, request("clk25")), read(m, request("button_fire", 0))
    locked = ecp5_pll(m, crystal, CRYSTAL_MHZ, clocks["sync"], core.clk)
    hold_in_reset(m, core, ~locked | button)
    # The button spares the video side, so that the screen keeps its picture and its sync.
    video = {round(_VIDEO_MHZ / clocks[domain.name]): domain.clk for domain in (shift, memory)}
    setting = PllSetting(CRYSTAL_MHZ, 1, _VIDEO_MHZ // CRYSTAL_MHZ, 1)
    locked = ecp5_clocks(m, crystal, setting, pixel.clk, video)
    for domain in (pixel, shift, memory):
        hold_in_reset(m, domain, ~locked)

    platform.add_resources([_sensor_header(len(system.sensor.p.data), clocks["sensor"])])
    header, uart = request("sensor"), request("uart")
    m.d.comb += [sensor.clk.eq(read(m, header.clock)), system.uart_rx.eq(read(m, uart.rx))]
    m.d.comb += system.sensor.p.data.eq(read(m, header.data, "sensor"))
    m.d.comb += system.sensor.valid.eq(read(m, header.valid, "sensor"))
    m.d.comb += system.sensor.p.start.eq(read(m, header.start, "sensor"))
    drive(m, uart.tx, system.uart_tx)
    # Low, GPIO0 sends the ESP32 into its boot loader. It is on L2 up to v3.0.8, and from v3.1.6 on
    # F1, which before that is the ESP32's enable. High does no harm to either on any of them.
    esp32 = request("esp32")
    drive(m, esp32.gpio0, 1)
    drive(m, esp32.en, 1)
    drive(m, request("led", 0), system.host_active)
    drive(m, request("led", 1), system.sensor_active)

    gpdi = request("hdmi")
    drive_ddr(m, gpdi.d, "shift", *(Cat(lane[n] for lane in system.tmds[:3]) for n in (0, 1)))
    drive_ddr(m, gpdi.clk, "shift", *system.tmds[3])
    _connect_sdram(m, request("sdram"), system.sdram)
    return m


def _sensor_header(data_bits: int, mhz: float) -> Resource:
    def pins(names: str) -> Pins:
        return Pins(names, dir="i", conn=("gpio", 0))

    return Resource(
        "sensor",
        0,
        Subsignal("clock", pins("0+"), Clock(mhz * 1e6)),
        Subsignal("valid", pins("14+")),
        Subsignal("start", pins("14-")),
        Subsignal("data", pins(" ".join(_DATA_PINS[:data_bits]))),
        Attrs(IO_TYPE="LVCMOS33", PULLMODE="DOWN"),
    )


def _connect_sdram(m: Module, chip: Any, sdram: Any) -> None:
    drive_ddr(m, chip.clk, "memory", 0, 1)
    drive(m, chip.clk_en, 1)
    drive(m, chip.cs, 1)
    levels = {"dqm": sdram.masked.replicate(2), "ba": sdram.bank, "a": sdram.address}
    levels |= zip(("ras", "cas", "we"), sdram.command, strict=True)
    for name, value in levels.items():
        drive(m, getattr(chip, name), value, "memory")
    m.d.comb += sdram.data_in.eq(bidirectional(m, chip.dq, sdram.data_out, sdram.data_oe, "memory"))
