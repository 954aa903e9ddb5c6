"""PLLs, and the reset that goes with them."""

import math
from dataclasses import dataclass
from typing import Any

from amaranth import ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from ...model.support.errors import require_number

_SLOWEST_COMPARISON_MHZ = 10
_OSCILLATOR_MHZ = {"ecp5": (400, 800), "ice40": (533, 1066)}


@dataclass(frozen=True)
class PllSetting:
    """The clock is ``ref_mhz / divide_in * multiply / divide_out``."""

    ref_mhz: float
    divide_in: int
    multiply: int
    divide_out: int

    @classmethod
    def _all(cls, family: str, ref_mhz: float) -> list["PllSetting"]:
        slowest, fastest = _OSCILLATOR_MHZ[family]
        dividers = range(1, 129) if family == "ecp5" else [2**n for n in range(1, 7)]
        return [
            cls(ref_mhz, divide_in, multiply, divide_out)
            for divide_in in range(1, int(ref_mhz // _SLOWEST_COMPARISON_MHZ) + 1)
            for multiply in range(1, 129)
            if slowest <= ref_mhz / divide_in * multiply <= fastest
            for divide_out in dividers
        ]

    @classmethod
    def at_least(cls, family: str, ref_mhz: float, mhz: float) -> float:
        """The slowest clock that it can make from ``mhz`` up."""
        return min((s.mhz for s in cls._all(family, ref_mhz) if s.mhz >= mhz), default=math.inf)

    @classmethod
    def nearest(cls, family: str, ref_mhz: float, mhz: float) -> "PllSetting":
        """The setting closest to ``mhz``, for an ``ecp5`` or an ``ice40``."""
        require_number("the clock in MHz", mhz, 5, 400)

        def cost(setting: PllSetting) -> tuple[float, int, float]:
            # Among equals, the oscillator is steadiest in the middle of its range.
            off_centre = abs(setting.mhz * setting.divide_out - sum(_OSCILLATOR_MHZ[family]) / 2)
            return round(abs(setting.mhz - mhz), 6), setting.divide_in, off_centre

        return min(cls._all(family, ref_mhz), key=cost)

    @property
    def mhz(self) -> float:
        return self.ref_mhz / self.divide_in * self.multiply / self.divide_out


def ecp5_pll(m: Module, ref: Value, ref_mhz: float, mhz: float, clock: Value) -> Signal:
    """Drive ``clock``. Returns whether it is locked."""
    setting = PllSetting.nearest("ecp5", ref_mhz, mhz)
    return ecp5_clocks(m, ref, setting, Signal(), {setting.divide_out: clock})


def ecp5_clocks(
    m: Module, ref: Value, setting: PllSetting, feedback: Value, clocks: dict[int, Value]
) -> Signal:
    """Drive ``feedback`` at the comparison frequency, and ``clocks`` by their dividers."""
    locked, outputs = Signal(), dict[str, Any]()
    for name, (divider, clock) in zip(("CLKOS", "CLKOS2"), clocks.items(), strict=False):
        outputs |= {f"p_{name}_ENABLE": "ENABLED", f"p_{name}_DIV": divider}
        outputs |= {f"p_{name}_CPHASE": divider - 1, f"o_{name}": clock}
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
