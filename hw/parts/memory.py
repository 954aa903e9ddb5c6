"""RAM and ROM with a register on every side."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from . import ecp5

_DEEPEST_IN_LOGIC = 64


class Memory(wiring.Component):
    """``word`` follows ``address`` by ``latency`` cycles. With ``contents`` it is a ROM.

    A read sees the writes of earlier cycles. One that meets a write gives anything.
    """

    def __init__(self, width: int, depth: int, contents: Sequence[int] = ()) -> None:
        self.width, self.depth, self.contents = width, depth, list(contents)
        self.in_blocks = depth > _DEEPEST_IN_LOGIC
        self.latency = 4 if self.in_blocks else 2
        members = {"address": In(range(depth)), "word": Out(width)}
        if not self.contents:
            members |= {"write": In(1), "write_address": In(range(depth)), "write_word": In(width)}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def held(value: Value) -> Signal:
            register = Signal(len(value), name="held", reset_less=True)
            m.d.sync += register.eq(value)
            return register

        address, write = held(self.address), (Const(0), Const(0), Const(0))
        if not self.contents:
            write = held(self.write), held(self.write_address), held(self.write_word)

        if self.in_blocks and ecp5.targets_ecp5(platform):
            bank, words = self._ecp5_banks(m, address, write)
            word = Array(words)[held(held(bank))] if len(words) > 1 else words[0]
        else:
            m.submodules.words = store = memory.Memory(
                shape=self.width, depth=self.depth, init=self.contents
            )
            read = store.read_port(domain="sync" if self.in_blocks else "comb")
            m.d.comb += read.addr.eq(address)
            word = held(read.data) if self.in_blocks else read.data
            if not self.contents:
                port = store.write_port()
                m.d.comb += [port.en.eq(write[0]), port.addr.eq(write[1]), port.data.eq(write[2])]
        m.d.comb += self.word.eq(held(Value.cast(word)))
        return m

    def _ecp5_banks(
        self, m: Module, address: Value, write: tuple[Value, Value, Value]
    ) -> tuple[Value, list[Value]]:
        """Tile the fewest blocks. Returns the bits that pick a bank, and each bank's word."""

        def cost(width: int) -> tuple[int, int]:
            banks = -(-self.depth // ecp5.BLOCK_SHAPES[width])
            # Choosing among more than eight banks would set the clock rate.
            return (banks > 8) * banks, banks * -(-self.width // width) * 100 + banks

        width = min((w for w in ecp5.BLOCK_SHAPES if w >= 9 or not self.contents), key=cost)
        depth = ecp5.BLOCK_SHAPES[width]
        bits, (enable, write_address, write_word) = depth.bit_length() - 1, write
        banks = []
        for bank, start in enumerate(range(0, self.depth, depth)):
            selected = enable & (write_address[bits:] == bank)
            slices = []
            for low in range(0, self.width, width):
                slices.append(word := Signal(width))
                m.submodules[f"block_{bank}_{low}"] = ecp5.block_ram(
                    (selected, write_address[:bits], write_word[low : low + width]),
                    address[:bits],
                    word,
                    [entry >> low & 2**width - 1 for entry in self.contents[start : start + depth]],
                )
            banks.append(Cat(slices)[: self.width])
        return address[bits:], banks
