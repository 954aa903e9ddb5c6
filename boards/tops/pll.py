"""PLLs, and the reset that goes with them."""

import math
from dataclasses import dataclass

from amaranth import ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from ...model.support.errors import require_number

# The PLLs' limits.
_SLOWEST_COMPARISON_MHZ = 10
_OSCILLATOR_MHZ = {"ecp5": (400, 800), "ice40": (533, 1066)}
_MULTIPLIERS = range(1, 129)
_OUTPUT_DIVIDERS = {"ecp5": tuple(range(1, 129)), "ice40": (2, 4, 8, 16, 32, 64)}

# The clocks that may be asked for.
_SLOWEST_MHZ = 5
_FASTEST_MHZ = 400


@dataclass(frozen=True)
class PllSetting:
    """A PLL's dividers make the clock ``ref_mhz / divide_in * multiply / divide_out``."""

    ref_mhz: float
    divide_in: int
    multiply: int
    divide_out: int

    @classmethod
    def _all(cls, family: str, ref_mhz: float) -> list["PllSetting"]:
        slowest, fastest = _OSCILLATOR_MHZ[family]
        most_divide_in = int(ref_mhz // _SLOWEST_COMPARISON_MHZ)
        return [
            cls(ref_mhz, divide_in, multiply, divide_out)
            for divide_in in range(1, most_divide_in + 1)
            for multiply in _MULTIPLIERS
            if slowest <= ref_mhz / divide_in * multiply <= fastest
            for divide_out in _OUTPUT_DIVIDERS[family]
        ]

    @classmethod
    def at_least(cls, family: str, ref_mhz: float, mhz: float) -> float:
        """Find the slowest clock that the PLL can make from ``mhz`` up, or infinity."""
        clocks = [setting.mhz for setting in cls._all(family, ref_mhz)]
        return min((clock for clock in clocks if clock >= mhz), default=math.inf)

    @classmethod
    def nearest(cls, family: str, ref_mhz: float, mhz: float) -> "PllSetting":
        """Find the setting closest to ``mhz``, for an ``ecp5`` or an ``ice40``."""
        require_number("the clock in MHz", mhz, _SLOWEST_MHZ, _FASTEST_MHZ)
        centre_mhz = sum(_OSCILLATOR_MHZ[family]) / 2

        def cost(setting: PllSetting) -> tuple[float, int, float]:
            error_mhz = round(abs(setting.mhz - mhz), 6)
            # Among equals, the oscillator is steadiest in the middle of its range.
            off_centre = abs(setting.mhz * setting.divide_out - centre_mhz)
            return error_mhz, setting.divide_in, off_centre

        return min(cls._all(family, ref_mhz), key=cost)

    @property
    def mhz(self) -> float:
        return self.ref_mhz / self.divide_in * self.multiply / self.divide_out


def ecp5_pll(m: Module, ref: Value, ref_mhz: float, mhz: float, clock: Value) -> Signal:
    """Drive ``clock`` from an ECP5's PLL. Returns whether it is locked."""
    setting = PllSetting.nearest("ecp5", ref_mhz, mhz)
    feedback = Signal()
    return ecp5_clocks(m, ref, setting, feedback, {setting.divide_out: clock})


def ecp5_clocks(
    m: Module, ref: Value, setting: PllSetting, feedback: Value, clocks: dict[int, Value]
) -> Signal:
    """Drive ``feedback`` at the comparison frequency, and up to two ``clocks`` by their dividers.

    Returns whether the PLL is locked.
    """
    locked = Signal()
    outputs: dict[str, str | int | Value] = {}
    for name, (divider, clock) in zip(("CLKOS", "CLKOS2"), clocks.items(), strict=False):
        outputs[f"p_{name}_ENABLE"] = "ENABLED"
        outputs[f"p_{name}_DIV"] = divider
        outputs[f"p_{name}_CPHASE"] = divider - 1
        outputs[f"o_{name}"] = clock
    m.submodules += Instance(
        "EHXPLLL",
        # The loop filter, as Project Trellis sets it.
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_FEEDBK_PATH="CLKOP",
        p_CLKI_DIV=setting.divide_in,
        p_CLKFB_DIV=1,
        p_CLKOP_ENABLE="ENABLED",
        p_CLKOP_DIV=setting.multiply,
        p_CLKOP_CPHASE=setting.multiply - 1,
        i_CLKI=ref,
        i_CLKFB=feedback,
        i_RST=Const(0),
        i_STDBY=Const(0),
        o_CLKOP=feedback,
        **outputs,
        o_LOCK=locked,
    )
    return locked


def ice40_pll(
    m: Module, pad: io.SingleEndedPort, ref_mhz: float, mhz: float, clock: Value
) -> Signal:
    """Drive ``clock`` from the one pad that feeds an iCE40's PLL. Returns whether it is locked."""
    setting = PllSetting.nearest("ice40", ref_mhz, mhz)
    locked = Signal()
    m.submodules += Instance(
        "SB_PLL40_PAD",
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=Const(setting.divide_in - 1, 4),
        p_DIVF=Const(setting.multiply - 1, 7),
        p_DIVQ=Const(setting.divide_out.bit_length() - 1, 3),
        p_FILTER_RANGE=Const(1, 3),  # for comparisons below 17 MHz
        i_PACKAGEPIN=pad.io,
        i_RESETB=Const(1),
        i_BYPASS=Const(0),
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )
    return locked


def hold_in_reset(m: Module, domain: ClockDomain, condition: Value) -> None:
    """Reset a domain at power-up, and while an asynchronous ``condition`` is high."""
    m.submodules += FFSynchronizer(condition, domain.rst, o_domain=domain.name, init=1, stages=3)
