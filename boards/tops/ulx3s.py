"""The ULX3S. FIRE1 resets it. LED 0 is the host's session, and LED 1 the sensor."""

from amaranth import Cat, ClockDomain, Module
from amaranth.build import Attrs, Clock, Pins, Resource, Subsignal
from amaranth.build.plat import Platform
from amaranth.build.res import PortGroup
from amaranth.lib import wiring

from ..camera import CameraSystem
from .pins import bidirectional, drive, drive_ddr, read, request
from .pll import PllSetting, ecp5_clocks, ecp5_pll, hold_in_reset

CRYSTAL_MHZ = 25
_VIDEO_MHZ = 500  # the oscillator that the pixel, shift and memory clocks divide

# Pairs 11 to 13 are shared with the ESP32, and stay free. GP0 is a clock input.
_DATA_PINS = [f"{pair}{side}" for pair in (*range(1, 11), *range(18, 28)) for side in "+-"]


def ulx3s(system: CameraSystem, platform: Platform) -> Module:
    """Make the top module, with the system's clocks and pins."""
    m = Module()
    clocks = system.clocks(system.design)
    m.submodules.system = system
    m.domains.sync = core = ClockDomain()
    m.domains.pixel = pixel = ClockDomain()
    m.domains.shift = shift = ClockDomain()
    m.domains.memory = memory = ClockDomain()
    m.domains.sensor = sensor = ClockDomain(reset_less=True)

    crystal = read(m, request(platform, "clk25"))
    button = read(m, request(platform, "button_fire", 0))
    core_locked = ecp5_pll(m, crystal, CRYSTAL_MHZ, clocks["sync"], core.clk)
    hold_in_reset(m, core, ~core_locked | button)

    # The pixel clock is as fast as the crystal, so it is the PLL's feedback.
    setting = PllSetting(CRYSTAL_MHZ, divide_in=1, multiply=_VIDEO_MHZ // CRYSTAL_MHZ, divide_out=1)
    by_divider = {round(_VIDEO_MHZ / clocks[domain.name]): domain.clk for domain in (shift, memory)}
    video_locked = ecp5_clocks(m, crystal, setting, pixel.clk, by_divider)
    # The button spares the video side, so that the screen keeps its picture and its sync.
    for domain in (pixel, shift, memory):
        hold_in_reset(m, domain, ~video_locked)

    word = system.sensor.payload
    platform.add_resources([_sensor_header(len(word.data), clocks["sensor"])])
    header = request(platform, "sensor")
    uart = request(platform, "uart")
    m.d.comb += sensor.clk.eq(read(m, header.clock))
    m.d.comb += system.uart_rx.eq(read(m, uart.rx))
    m.d.comb += word.data.eq(read(m, header.data, "sensor"))
    m.d.comb += system.sensor.valid.eq(read(m, header.valid, "sensor"))
    m.d.comb += word.start.eq(read(m, header.start, "sensor"))
    drive(m, uart.tx, system.uart_tx)

    # Low, GPIO0 sends the ESP32 into its boot loader. It is on L2 up to v3.0.8, and from v3.1.6 on
    # F1, which before that is the ESP32's enable. High does no harm to either on any of them.
    esp32 = request(platform, "esp32")
    drive(m, esp32.gpio0, 1)
    drive(m, esp32.en, 1)
    drive(m, request(platform, "led", 0), system.host_active)
    drive(m, request(platform, "led", 1), system.sensor_active)

    _connect_screen(m, request(platform, "hdmi"), system)
    _connect_sdram(m, request(platform, "sdram"), system.sdram)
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


def _connect_screen(m: Module, gpdi: PortGroup, system: CameraSystem) -> None:
    *colours, clock = system.tmds
    first_bits = Cat(lane[0] for lane in colours)
    second_bits = Cat(lane[1] for lane in colours)
    drive_ddr(m, gpdi.d, "shift", first_bits, second_bits)
    drive_ddr(m, gpdi.clk, "shift", clock[0], clock[1])


def _connect_sdram(m: Module, chip: PortGroup, sdram: wiring.PureInterface) -> None:
    drive_ddr(m, chip.clk, "memory", 0, 1)  # the inverse of the controller's clock
    drive(m, chip.clk_en, 1)
    drive(m, chip.cs, 1)
    drive(m, chip.dqm, sdram.masked.replicate(2), "memory")
    drive(m, chip.ba, sdram.bank, "memory")
    drive(m, chip.a, sdram.address, "memory")
    drive(m, chip.ras, sdram.command[0], "memory")
    drive(m, chip.cas, sdram.command[1], "memory")
    drive(m, chip.we, sdram.command[2], "memory")
    m.d.comb += sdram.data_in.eq(bidirectional(m, chip.dq, sdram.data_out, sdram.data_oe, "memory"))
