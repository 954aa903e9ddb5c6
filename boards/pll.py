"""The ECP5's PLL, and the reset that goes with it."""

from dataclasses import dataclass
from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Instance, Module, Signal, Value
from amaranth.lib.cdc import FFSynchronizer

from ..model.support.errors import require_number

_VCO_MHZ = (400, 800)
_SLOWEST_COMPARISON_MHZ = 10


@dataclass(frozen=True)
class PllSetting:
    """The clock is ``reference_mhz / divide_in * multiply / divide_out``."""

    reference_mhz: float
    divide_in: int
    multiply: int
    divide_out: int

    @classmethod
    def nearest(cls, reference_mhz: float, mhz: float) -> "PllSetting":
        """The setting closest to ``mhz``."""
        require_number("the clock in MHz", mhz, 5, 400)
        settings = [
            cls(reference_mhz, divide_in, multiply, divide_out)
            for divide_in in range(1, int(reference_mhz // _SLOWEST_COMPARISON_MHZ) + 1)
            for multiply in range(1, 129)
            if _VCO_MHZ[0] <= reference_mhz / divide_in * multiply <= _VCO_MHZ[1]
            for divide_out in range(1, 129)
        ]
        # Among equals, the oscillator is steadiest in the middle of its range.
        return min(
            settings,
            key=lambda s: (
                round(abs(s.mhz - mhz), 6),
                s.divide_in,
                abs(s.mhz * s.divide_out - 600),
            ),
        )

    @property
    def mhz(self) -> float:
        return self.reference_mhz / self.divide_in * self.multiply / self.divide_out


class Pll(Elaboratable):
    """Drives ``domain``, and holds it in reset while unlocked or while ``reset`` is high."""

    def __init__(
        self, setting: PllSetting, reference: Value, reset: Value, domain: ClockDomain
    ) -> None:
        self.setting, self.reference, self.reset, self.domain = setting, reference, reset, domain

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        setting, feedback, locked = self.setting, Signal(), Signal()
        m.submodules.block = Instance(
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
            i_CLKI=self.reference,
            i_CLKFB=feedback,
            i_RST=Const(0),
            i_STDBY=Const(0),
            o_CLKOP=feedback,
            o_CLKOS=self.domain.clk,
            o_LOCK=locked,
        )
        m.submodules.reset = FFSynchronizer(
            ~locked | self.reset, self.domain.rst, o_domain=self.domain.name, init=1, stages=3
        )
        return m
