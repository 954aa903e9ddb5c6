"""PLLs, and the reset that goes with them."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from amaranth import ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from ...model.support.errors import JotnetError, require_number


class _Limits(NamedTuple):
    """A PLL's oscillator runs within this range, and its dividers take these values."""

    oscillator_mhz: tuple[int, int]
    most_divide_in: int
    multipliers: range
    output_dividers: Sequence[int]


_SLOWEST_COMPARISON_MHZ = 10  # unless the crystal itself is slower
_LIMITS = {
    "ecp5": _Limits((400, 800), 128, range(1, 129), range(1, 129)),
    "ice40": _Limits((533, 1066), 16, range(1, 129), (2, 4, 8, 16, 32, 64)),
    "xilinx": _Limits((600, 1200), 106, range(2, 65), range(1, 129)),  # the 7 series' MMCM
}
_ICE40_FILTER_MHZ = (17, 26, 44, 66, 101)  # the comparison rates at which its loop filter changes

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
        limits = _LIMITS[family]
        slowest, fastest = limits.oscillator_mhz
        most_divide_in = max(int(ref_mhz // _SLOWEST_COMPARISON_MHZ), 1)
        most_divide_in = min(most_divide_in, limits.most_divide_in)
        return [
            cls(ref_mhz, divide_in, multiply, divide_out)
            for divide_in in range(1, most_divide_in + 1)
            for multiply in limits.multipliers
            if slowest <= ref_mhz / divide_in * multiply <= fastest
            for divide_out in limits.output_dividers
        ]

    @classmethod
    def at_least(cls, family: str, ref_mhz: float, mhz: float) -> float:
        """Find the slowest clock that the PLL can make from ``mhz`` up, or infinity."""
        clocks = [setting.mhz for setting in cls._all(family, ref_mhz)]
        return min((clock for clock in clocks if clock >= mhz), default=math.inf)

    @classmethod
    def nearest(cls, family: str, ref_mhz: float, mhz: float) -> "PllSetting":
        """Find the setting closest to ``mhz``, for an ``ecp5``, an ``ice40`` or a ``xilinx``."""
        require_number("the clock in MHz", mhz, _SLOWEST_MHZ, _FASTEST_MHZ)
        centre_mhz = sum(_LIMITS[family].oscillator_mhz) / 2

        def cost(setting: PllSetting) -> tuple[float, int, float]:
            error_mhz = round(abs(setting.mhz - mhz), 6)
            # Among equals, the oscillator is steadiest in the middle of its range.
            off_centre = abs(setting.mhz * setting.divide_out - centre_mhz)
            return error_mhz, setting.divide_in, off_centre

        return min(cls._all(family, ref_mhz), key=cost)

    @property
    def mhz(self) -> float:
        return self.ref_mhz / self.divide_in * self.multiply / self.divide_out


@dataclass(frozen=True)
class ClockSource:
    """A board's crystal, and the family of the ``pll`` behind it, if jotnet sets one up."""

    crystal_mhz: float
    pll: str | None

    def nearest(self, mhz: float) -> float:
        """Find the clock that the board makes when ``mhz`` is asked for."""
        if self.pll:
            return PllSetting.nearest(self.pll, self.crystal_mhz, mhz).mhz
        if not math.isclose(mhz, self.crystal_mhz, rel_tol=1e-3):
            raise JotnetError(
                f"this board's core runs from its crystal, at {self.crystal_mhz:g} MHz and not "
                f"{mhz:g}; leave out `clock_mhz=`"
            )
        return self.crystal_mhz

    def at_least(self, mhz: float) -> float:
        """Find the slowest clock that the board makes from ``mhz`` up, or infinity."""
        if self.pll:
            return PllSetting.at_least(self.pll, self.crystal_mhz, mhz)
        return self.crystal_mhz if mhz <= self.crystal_mhz else math.inf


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
    m: Module, ref: io.SingleEndedPort | Value, ref_mhz: float, mhz: float, clock: Value
) -> Signal:
    """Drive ``clock`` from an iCE40's PLL. Returns whether it is locked.

    ``ref`` is the one pad that feeds the PLL, or else a signal.
    """
    setting = PllSetting.nearest("ice40", ref_mhz, mhz)
    filter_range = 1 + bisect(_ICE40_FILTER_MHZ, ref_mhz / setting.divide_in)
    if isinstance(ref, io.SingleEndedPort):
        cell = "SB_PLL40_PAD"
        reference = {"i_PACKAGEPIN": ref.io}
    else:
        cell = "SB_PLL40_CORE"
        reference = {"i_REFERENCECLK": ref}
    locked = Signal()
    m.submodules += Instance(
        cell,
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=Const(setting.divide_in - 1, 4),
        p_DIVF=Const(setting.multiply - 1, 7),
        p_DIVQ=Const(setting.divide_out.bit_length() - 1, 3),
        p_FILTER_RANGE=Const(filter_range, 3),
        **reference,
        i_RESETB=Const(1),
        i_BYPASS=Const(0),
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )
    return locked


def xilinx_pll(m: Module, ref: Value, ref_mhz: float, mhz: float, clock: Value) -> Signal:
    """Drive ``clock`` from a 7-series MMCM. Returns whether it is locked."""
    setting = PllSetting.nearest("xilinx", ref_mhz, mhz)
    feedback = Signal()
    unbuffered = Signal()
    locked = Signal()
    m.submodules.mmcm = Instance(
        "MMCME2_BASE",
        p_CLKIN1_PERIOD=round(1000 / ref_mhz, 3),
        p_DIVCLK_DIVIDE=setting.divide_in,
        p_CLKFBOUT_MULT_F=float(setting.multiply),
        p_CLKOUT1_DIVIDE=setting.divide_out,
        i_CLKIN1=ref,
        i_CLKFBIN=feedback,
        i_RST=Const(0),
        i_PWRDWN=Const(0),
        o_CLKFBOUT=feedback,
        o_CLKOUT1=unbuffered,
        o_LOCKED=locked,
    )
    m.submodules.clock_buffer = Instance("BUFG", i_I=unbuffered, o_O=clock)
    return locked


def hold_in_reset(m: Module, domain: ClockDomain, condition: Value) -> None:
    """Reset a domain at power-up, and while an asynchronous ``condition`` is high."""
    m.submodules += FFSynchronizer(condition, domain.rst, o_domain=domain.name, init=1, stages=3)
