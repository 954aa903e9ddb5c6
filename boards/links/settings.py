"""What a host can set while a camera runs."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.parts.counters import Counter, registered
from ...hw.stages.bad_pixels import MASK_BUS
from .. import identity, protocol
from ..design import Design
from ..protocol import Register
from .loader import LOADS


class Settings(wiring.Component):
    """Takes ``SET`` on ``i``. ``restart`` pulses when the planes are set, to a number that fits.

    Like the mask, its checksum outlasts a reset.
    """

    def __init__(self, design: Design) -> None:
        self.design, planes = design, design.model.sensor.frames
        ports = {"planes": Out(16, init=planes), "white": Out(16), "mask": Out(MASK_BUS)}
        pulses = {"reset_history": Out(1), "restart": Out(1)}
        super().__init__({"i": In(LOADS), "mask_checksum": Out(32)} | ports | pulses)

    def elaborate(self, platform: Any) -> Module:
        m, design = Module(), self.design
        pair, place = Signal(8 * protocol.SETTING.size), Counter(m, "place", 8, self.i.setting)
        with m.If(self.i.setting):
            m.d.sync += pair.eq(Cat(pair[8:], self.i.byte))
        with m.If(self.i.closed):
            m.d.sync += place.restart()
        whole, register, value = registered(m, place.wraps), pair[:32], registered(m, pair[32:])
        written = {one: registered(m, whole & (register == one)) for one in Register}

        m.d.sync += [self.reset_history.eq(written[Register.RESET_HISTORY]), self.restart.eq(0)]
        with m.If(written[Register.WHITE]):
            m.d.sync += self.white.eq(value)
        checksum = Signal(32, init=identity.mask_checksum(design.bad), reset_less=True)
        m.d.comb += self.mask_checksum.eq(checksum)
        if design.shutter:
            fits = registered(m, pair[32:].any() & (pair[32:] <= design.shutter.most))
            with m.If(written[Register.PLANES] & fits):
                m.d.sync += [self.planes.eq(value), self.restart.eq(1)]
            with m.If(written[Register.MASK_CHECKSUM]):
                m.d.sync += checksum.eq(value)
            m.d.sync += [self.mask.write.eq(whole & register[-1]), self.mask.address.eq(register)]
            m.d.comb += self.mask.word.eq(value)
        return m
