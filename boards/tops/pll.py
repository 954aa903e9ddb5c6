"""PLLs, and the reset that goes with them."""

from dataclasses import dataclass

from amaranth import ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from ...model.support.errors import require_number

_SLOWEST_COMPARISON_MHZ = 10


@dataclass(frozen=True)
class PllSetting:
    """The clock is ``ref_mhz / divide_in * multiply / divide_out``."""

    ref_mhz: float
    divide_in: int
    multiply: int
    divide_out: int

    @classmethod
    def nearest(cls, family: str, ref_mhz: float, mhz: float) -> "PllSetting":
        """The setting closest to ``mhz``, for an ``ecp5`` or an ``ice40``."""
        require_number("the clock in MHz", mhz, 5, 400)
        slowest, fastest = (400, 800) if family == "ecp5" else (533, 1066)
        dividers = range(1, 129) if family == "ecp5" else [2**n for n in range(1, 7)]
        settings = [
            cls(ref_mhz, divide_in, multiply, divide_out)
            for divide_in in range(1, int(ref_mhz // _SLOWEST_COMPARISON_MHZ) + 1)
            for multiply in range(1, 129)
            if slowest <= ref_mhz / divide_in * multiply <= fastest
            for divide_out in dividers
        ]

        def cost(setting: PllSetting) -> tuple[float, int, float]:
            # Among equals, the oscillator is steadiest in the middle of its range.
            off_centre = abs(setting.mhz * setting.divide_out - (slowest + fastest) / 2)
            return round(abs(setting.mhz - mhz), 6), setting.divide_in, off_centre

        return min(settings, key=cost)

    @property
    def mhz(self) -> float:
        return self.ref_mhz / self.divide_in * self.multiply / self.divide_out


def ecp5_pll(
    m: Module, ref: Value, ref_mhz: float, mhz: float, clock: Value, slow: Value | None = None
) -> Signal:
    """Drive ``clock``, and ``slow`` at the comparison frequency. Returns whether it is locked."""
    setting, locked = PllSetting.nearest("ecp5", ref_mhz, mhz), Signal()
    feedback = Signal() if slow is None else slow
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
        p_CLKOS_ENABLE="ENABLED",
        p_CLKOS_DIV=setting.divide_out,
        p_CLKOS_CPHASE=setting.divide_out - 1,
        i_CLKI=ref,
        i_CLKFB=feedback,
        i_RST=Const(0),
        i_STDBY=Const(0),
        o_CLKOP=feedback,
        o_CLKOS=clock,
        o_LOCK=locked,
    )
    return locked


def ice40_pll(
    m: Module, pad: io.SingleEndedPort, ref_mhz: float, mhz: float, clock: Value
) -> Signal:
    """The same, from the one pad that feeds the PLL."""
    setting, locked = PllSetting.nearest("ice40", ref_mhz, mhz), Signal()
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
    m.submodules += FFSynchronizer(condition, domain.rst, o_domain=domain.name, init=1, stages=3)
