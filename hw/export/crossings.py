"""Marking the registers that take a signal from the other clock, and constraining their paths."""

from amaranth import Module, Signal
from amaranth.lib.cdc import FFSynchronizer

from .interface import Clocks

# Each vendor's way to keep a synchronizer's flip-flops together, and out of a shift register.
_SYNCHRONIZER = {
    "ASYNC_REG": "TRUE",
    "SHREG_EXTRACT": "NO",
    "altera_attribute": "-name SYNCHRONIZER_IDENTIFICATION FORCED; "
    "-name AUTO_SHIFT_REGISTER_RECOGNITION OFF",
    "syn_preserve": 1,
}
_CAPTURE = {"DONT_TOUCH": "TRUE", "preserve": 1, "syn_preserve": 1}
_CLOCKS = {"sync": "aclk", "sensor": "sensor_clk"}
_GRAY_POINTERS = ("head_gray", "tail_gray")


class MarkingPlatform:
    """Stands in for the user's platform. It names each crossing's register after the core."""

    def __init__(self, core_name: str) -> None:
        self.prefix = f"{core_name}_cdc"

    def get_ff_sync(self, synchronizer: FFSynchronizer) -> Module:
        """Make a synchronizer whose flip-flops have the vendors' attributes."""
        m = Module()
        source = synchronizer.i
        what = getattr(source, "name", "value")
        for name in (f"{self.prefix}_sync_{what}", f"{what}_settled"):
            stage = Signal(len(source), name=name, reset_less=True, attrs=_SYNCHRONIZER)
            m.d[synchronizer._o_domain] += stage.eq(source)
            source = stage
        m.d.comb += synchronizer.o.eq(source)
        return m

    def mark_capture(self, register: Signal, domain: str) -> None:
        """Name a register that takes data which a synchronized flag says is steady."""
        register.name = f"{self.prefix}_to_{_CLOCKS[domain]}_{register.name}"
        register.attrs.update(_CAPTURE)


def constraint_files(name: str, clocks: Clocks) -> dict[str, str]:
    """Make the constraints: clocks for the core alone, and crossings for it in any design."""
    lines = [_create_clock("aclk", clocks.clock_mhz)]
    files = {}
    if clocks.sensor_clock_mhz:
        lines.append(_create_clock("sensor_clk", clocks.sensor_clock_mhz))
        period = f"{1000 / max(clocks.clock_mhz, clocks.sensor_clock_mhz):.3f}"
        files[f"constraints/{name}_cdc.xdc"] = _vivado_crossings(name, period)
        files[f"constraints/{name}_cdc.tcl"] = _vivado_scope(name)
        files[f"constraints/{name}_cdc.sdc"] = _quartus_crossings(name, period)
    text = "\n".join(lines) + "\n"
    return files | {f"constraints/{name}.xdc": text, f"constraints/{name}.sdc": text}


def _create_clock(port: str, mhz: float) -> str:
    return f"create_clock -name {port} -period {1000 / mhz:.3f} [get_ports {port}]"


def _bounds(name: str) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """List the source clock and the registers of each bound on delay, and of each on skew."""
    prefix = f"{name}_cdc"
    captures = [("aclk", f"{prefix}_to_sensor_clk_*"), ("sensor_clk", f"{prefix}_to_aclk_*")]
    delays = [(clock, f"{prefix}_sync_*") for clock in _CLOCKS.values()] + captures
    pointers = zip(("sensor_clk", "aclk"), _GRAY_POINTERS, strict=True)
    skews = [(clock, f"{prefix}_sync_{pointer}*") for clock, pointer in pointers]
    return delays, [*skews, captures[0]]


_WARNING = "# Do not also cut these clocks apart with set_clock_groups, which would override it.\n"


def _vivado_crossings(name: str, period: str) -> str:
    delays, skews = _bounds(name)
    text = f"# The clock crossings of {name}. Read it with read_xdc -ref {name}.\n{_WARNING}"
    for clock in _CLOCKS.values():
        text += f"set {clock} [get_clocks -of_objects [get_ports {clock}]]\n"
    for command, bounds in (("set_max_delay -datapath_only", delays), ("set_bus_skew", skews)):
        for clock, registers in bounds:
            cells = f"[get_cells -hierarchical {{{registers}}} -filter IS_SEQUENTIAL]"
            text += f"{command} -from ${clock} -to {cells} {period}\n"
    return text


def _vivado_scope(name: str) -> str:
    return f"""# Applies {name}_cdc.xdc to each instance of {name}, once the clocks are defined.
set {name}_xdc [file normalize [file join [file dirname [info script]] {name}_cdc.xdc]]
read_xdc -ref {name} [list ${name}_xdc]
set_property PROCESSING_ORDER LATE [get_files [list ${name}_xdc]]
"""


def _quartus_crossings(name: str, period: str) -> str:
    """Only this core has registers of these names. Quartus cannot find a clock by an inner port."""
    delays, skews = _bounds(name)
    text = f"# The clock crossings of {name}. If your clocks have other names, first set these.\n"
    text += _WARNING
    for clock in _CLOCKS.values():
        text += f"if {{![info exists {name}_{clock}]}} {{ set {name}_{clock} {clock} }}\n"

    def paths(clock: str, registers: str, option: str = "-from") -> str:
        return f"{option} [get_clocks ${name}_{clock}] -to [get_registers {{*|{registers}}}]"

    for bound in delays:
        text += f"set_max_delay {paths(*bound)} {period}\n"
        text += f"set_false_path -hold {paths(*bound)}\n"
    for bound in skews:
        text += f"set_max_skew {paths(*bound, '-from_clock')} {period}\n"
    return text
