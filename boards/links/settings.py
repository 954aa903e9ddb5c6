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
    """Holds the registers that ``SET`` writes. The planes and the mask need a free-running sensor.

    Ports
    -----
    All are in the domain ``sync``. An output changes within three cycles of a write's last byte.

    i : In(LOADS)
        The bodies of ``SET``: a register's number and then its value, in four bytes each.
    planes : Out(16)
        The planes in a frame, at first the model's. A write of 0 or of more than that is ignored.
    restart : Out(1)
        Pulses when ``planes`` is written.
    white : Out(16)
        The screen's white level, in the protocol's steps. It is at first 0, which is automatic.
    reset_history : Out(1)
        Pulses when its register is written.
    mask : Out(MASK_BUS)
        Writes a word of the core's bad-pixel mask, in one cycle.
    mask_checksum : Out(32)
        The checksum that the host gave for the mask. Like the mask, it outlasts a reset.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        super().__init__(
            {
                "i": In(LOADS),
                "mask_checksum": Out(32),
                "planes": Out(16, init=design.model.sensor.frames),
                "white": Out(16),
                "mask": Out(MASK_BUS),
                "reset_history": Out(1),
                "restart": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self.design
        received = Signal(8 * protocol.SETTING.size)
        register = received[:32]
        received_value = received[32:]
        byte = Counter(m, "byte", protocol.SETTING.size, self.i.setting)
        with m.If(self.i.setting):
            m.d.sync += received.eq(Cat(received[8:], self.i.byte))
        with m.If(self.i.closed):
            m.d.sync += byte.restart()
        whole = registered(m, byte.wraps)
        value = registered(m, received_value)
        written = {number: registered(m, whole & (register == number)) for number in Register}

        m.d.sync += self.reset_history.eq(written[Register.RESET_HISTORY])
        m.d.sync += self.restart.eq(0)
        with m.If(written[Register.WHITE]):
            m.d.sync += self.white.eq(value)
        checksum = Signal(32, init=identity.mask_checksum(design.bad), reset_less=True)
        m.d.comb += self.mask_checksum.eq(checksum)
        if not design.shutter:
            return m

        fits = registered(m, received_value.any() & (received_value <= design.shutter.most))
        with m.If(written[Register.PLANES] & fits):
            m.d.sync += self.planes.eq(value)
            m.d.sync += self.restart.eq(1)
        with m.If(written[Register.MASK_CHECKSUM]):
            m.d.sync += checksum.eq(value)
        in_mask = register[-1]  # from Register.MASK on
        m.d.sync += self.mask.write.eq(whole & in_mask)
        m.d.sync += self.mask.address.eq(register)
        m.d.comb += self.mask.word.eq(value)
        return m
