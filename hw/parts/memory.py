"""RAM and ROM, with the registers that each chip needs around them."""

import math
from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..vendor import ecp5
from .counters import registered

DEEPEST_IN_LOGIC = 64
_DEEPEST_ICE40_ROM_IN_LOGIC = 128  # an iCE40 runs out of blocks first


class Memory(wiring.Component):
    """``word`` follows ``address`` by ``latency`` cycles. It is a ROM if it has ``contents`` and
    is not ``loadable``. With a ``global_stall`` it has one register, which waits for ``enable``.

    A read sees the writes of earlier cycles. One that meets a write gives anything.
    """

    def __init__(
        self,
        width: int,
        depth: int,
        contents: Sequence[int] = (),
        *,
        loadable: bool = False,
        global_stall: bool = False,
    ) -> None:
        self.width, self.depth, self.contents = width, depth, list(contents)
        self.writable, self.global_stall = loadable or not contents, global_stall
        self.in_blocks = depth > DEEPEST_IN_LOGIC
        self.latency = 4 if self.in_blocks else 2
        if global_stall:
            self.in_blocks, self.latency = self.writable or depth > _DEEPEST_ICE40_ROM_IN_LOGIC, 1
        members = {"address": In(range(depth)), "enable": In(1), "word": Out(width)}
        if self.writable:
            members |= {"write": In(1), "write_address": In(range(depth)), "write_word": In(width)}
        super().__init__(members)

    def store(self, write: Value, address: Value, word: Value) -> list[Any]:
        """Statements that drive the write port."""
        return [self.write.eq(write), self.write_address.eq(address), self.write_word.eq(word)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write = (Const(0), Const(0), Const(0))
        if self.writable:
            write = self.write, self.write_address, self.write_word
        if self.global_stall:
            style = {"ram_style": "block" if self.in_blocks else "logic", "no_rw_check": 1}
            # Yosys heeds no_rw_check only where it finds the register itself. Without that it
            # builds a bypass around each block.
            read = self._inferred(m, self.address, write, "comb", style)
            word = Signal(self.width, reset_less=True)
            with m.If(self.enable):
                m.d.sync += word.eq(read.data)
            m.d.comb += self.word.eq(word)
            return m

        address = registered(m, self.address)
        write = (registered(m, write[0]), registered(m, write[1]), registered(m, write[2]))
        if not self.in_blocks:
            attributes = ecp5.in_logic(platform, self.writable)
            word = self._inferred(m, address, write, "comb", attributes).data
        elif ecp5.targets_ecp5(platform):
            sparse = self.bits_per_block <= getattr(platform, "sparsest_block", 0)
            bank, words = (self._logic_banks if sparse else self._ecp5_banks)(m, address, write)
            word = Array(words)[registered(m, registered(m, bank))] if len(words) > 1 else words[0]
        else:
            word = registered(m, self._inferred(m, address, write, "sync").data)
        m.d.comb += self.word.eq(registered(m, word))
        return m

    def _inferred(
        self, m: Module, address: Value, write: Sequence[Value], domain: str, attrs: Any = None
    ) -> memory.ReadPort:
        words = memory.Memory(shape=self.width, depth=self.depth, init=self.contents, attrs=attrs)
        m.submodules.words = words
        read = words.read_port(domain=domain)
        m.d.comb += read.addr.eq(address)
        if self.writable:
            port = words.write_port()
            m.d.comb += [port.en.eq(write[0]), port.addr.eq(write[1]), port.data.eq(write[2])]
        return read

    @property
    def _block_width(self) -> int:
        """Of the ECP5 blocks of which it takes the fewest."""

        def cost(width: int) -> tuple[int, int]:
            banks = -(-self.depth // ecp5.BLOCK_SHAPES[width])
            # Choosing among more than eight banks would set the clock rate.
            return (banks > 8) * banks, banks * -(-self.width // width) * 100 + banks

        return min((w for w in ecp5.BLOCK_SHAPES if w >= 9 or not self.contents), key=cost)

    @property
    def blocks(self) -> int:
        width = self._block_width
        return -(-self.depth // ecp5.BLOCK_SHAPES[width]) * -(-self.width // width)

    @property
    def bits_per_block(self) -> float:
        """Up to the platform's ``sparsest_block``, logic takes the blocks' place."""
        return self.width * self.depth / self.blocks if self.depth <= 512 else math.inf

    def _logic_banks(
        self, m: Module, address: Value, write: tuple[Value, Value, Value]
    ) -> tuple[Value, list[Value]]:
        """Small memories with the timing of a block."""
        bits, banks = exact_log2(DEEPEST_IN_LOGIC), []
        for bank, start in enumerate(range(0, self.depth, DEEPEST_IN_LOGIC)):
            contents = self.contents[start : start + DEEPEST_IN_LOGIC]
            part = Memory(self.width, DEEPEST_IN_LOGIC, contents, loadable=self.writable)
            m.submodules[f"bank_{bank}"] = part
            m.d.comb += part.address.eq(address[:bits])
            if self.writable:
                m.d.comb += part.store(write[0] & (write[1][bits:] == bank), *write[1:])
            banks.append(part.word)
        return address[bits:], banks

    def _ecp5_banks(
        self, m: Module, address: Value, write: tuple[Value, Value, Value]
    ) -> tuple[Value, list[Value]]:
        """Tile the fewest blocks. Returns the bits that pick a bank, and each bank's word."""
        width = self._block_width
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
