"""RAM and ROM, with the registers that each chip needs around them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth import Array, Cat, Const, Module, Signal, Value
from amaranth.hdl._ast import Assign
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..vendor import ecp5, ice40
from ..vendor.platforms import has_open_tools
from .counters import registered

DEEPEST_IN_LOGIC = 64  # words; a deeper memory is cheaper in block RAM
_DEEPEST_ICE40_ROM_IN_LOGIC = 128  # an iCE40 runs out of blocks first
_DEEPEST_MOVED_TO_LOGIC = 512  # eight banks in logic
_ROM_COST = 0.5  # in registered banks, a LUT holds twice as many bits of a ROM as of a RAM
_MOST_BANKS = 8  # choosing among more would set the clock rate
_BANKS_WORTH_A_BLOCK = 100  # so the number of banks only breaks ties

_LOGIC_LATENCY = 2  # a register for the address, and one for the word
_BLOCK_LATENCY = 4  # and the block's own two between them


class _Write(NamedTuple):
    """The signals of a write port."""

    enable: Value
    address: Value
    word: Value


def _banks(depth: int, port: int) -> int:
    return math.ceil(depth / ecp5.BLOCK_SHAPES[port])


def _blocks(width: int, depth: int, port: int) -> int:
    return _banks(depth, port) * math.ceil(width / port)


def fewest_blocks(width: int, depth: int, shapes: Mapping[int, int] = ecp5.BLOCK_SHAPES) -> int:
    """Count the blocks that synthesis makes of a memory, which all have one of the ``shapes``."""
    return min(math.ceil(width / wide) * math.ceil(depth / deep) for wide, deep in shapes.items())


def _best_port(width: int, depth: int, has_contents: bool = False) -> int:
    """Find the width of port at which a memory takes the fewest of an ECP5's blocks."""

    def cost(port: int) -> tuple[int, int]:
        banks = _banks(depth, port)
        slow_banks = banks if banks > _MOST_BANKS else 0
        return slow_banks, _blocks(width, depth, port) * _BANKS_WORTH_A_BLOCK + banks

    ports = list(ecp5.BLOCK_SHAPES)
    if has_contents:
        ports = [port for port in ports if port >= ecp5.BYTE_BITS]
    return min(ports, key=cost)


def leanest_parts(width: int, depth: int) -> tuple[int, ...]:
    """Cut a RAM's depth into parts that take the fewest blocks, since each has only a few banks."""

    def cut(longest: int) -> tuple[int, ...]:
        return tuple(min(longest, depth - start) for start in range(0, depth, longest))

    def cost(parts: tuple[int, ...]) -> tuple[int, int]:
        return sum(_blocks(width, part, _best_port(width, part)) for part in parts), len(parts)

    return min((cut(_MOST_BANKS * words) for words in ecp5.BLOCK_SHAPES.values()), key=cost)


class Memory(wiring.Component):
    """A memory with one read port, in logic or in block RAM as its depth suits.

    It is a ROM if it has ``contents`` and is not ``loadable``. A read sees the writes of earlier
    cycles. A read of an address in the cycle in which it is written gives anything.

    Ports
    -----
    address : In(range(depth))
        The address to read. Taken in every cycle.
    enable : In(1)
        With a ``global_stall``, ``word`` changes only after a cycle in which this is high.
        Otherwise it is ignored.
    word : Out(width)
        Follows ``address`` by ``latency`` cycles: 2 in logic, 4 in block RAM, and 1 with a
        ``global_stall``.
    write : In(1), not in a ROM
        Stores ``write_word`` at ``write_address``, whatever ``enable`` is.
    write_address : In(range(depth)), not in a ROM
        Taken with ``write``.
    write_word : In(width), not in a ROM
        Taken with ``write``.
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
        self.width = width
        self.depth = depth
        self.contents = list(contents)
        self.writable = loadable or not contents
        self.global_stall = global_stall
        self.in_blocks = depth > DEEPEST_IN_LOGIC
        if global_stall:
            self.latency = 1
        else:
            self.latency = _BLOCK_LATENCY if self.in_blocks else _LOGIC_LATENCY

        ports = {
            "address": In(range(depth)),
            "enable": In(1),
            "word": Out(width),
        }
        if self.writable:
            ports["write"] = In(1)
            ports["write_address"] = In(range(depth))
            ports["write_word"] = In(width)
        super().__init__(ports)

    def store(self, write: Value, address: Value, word: Value) -> list[Assign]:
        """Return the statements that drive the write port."""
        return [self.write.eq(write), self.write_address.eq(address), self.write_word.eq(word)]

    @property
    def blocks(self) -> int:
        """The number of an ECP5's block RAMs that this memory would take."""
        return _blocks(self.width, self.depth, self._block_width)

    @property
    def bits_per_block(self) -> float:
        """How full its blocks are. Up to the platform's ``sparsest_block``, logic replaces them."""
        if self.depth > _DEEPEST_MOVED_TO_LOGIC:
            return math.inf
        bits = self.width * self.depth / self.blocks
        return bits if self.writable or self.global_stall else _ROM_COST * bits

    def _moved_to_logic(self, platform: object) -> bool:
        return self.bits_per_block <= getattr(platform, "sparsest_block", 0)

    @property
    def _block_width(self) -> int:
        return _best_port(self.width, self.depth, has_contents=bool(self.contents))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.writable:
            write = _Write(self.write, self.write_address, self.write_word)
        else:
            write = _Write(Const(0), Const(0), Const(0))
        if self.global_stall:
            word = self._read_stalling(m, platform, write)
        else:
            word = self._read_pipelined(m, platform, write)
        m.d.comb += self.word.eq(word)
        return m

    def _style(self, platform: object) -> str:
        """Choose what synthesis makes of a memory whose reads stall."""
        if ice40.targets_ice40(platform):
            in_blocks = self.writable or self.depth > _DEEPEST_ICE40_ROM_IN_LOGIC
        else:
            in_blocks = self.in_blocks and not self._moved_to_logic(platform)
        if in_blocks:
            return "block"
        return "distributed" if self.writable else "logic"

    def _read_stalling(self, m: Module, platform: object, write: _Write) -> Value:
        if not has_open_tools(platform):  # vendors' tools infer RAM only from the usual pattern
            port = self._inferred(m, self.address, write, "sync")
            m.d.comb += port.en.eq(self.enable)
            return port.data
        style = {"ram_style": self._style(platform), "no_rw_check": 1}
        # Yosys heeds no_rw_check only where it finds the register itself. Without that it
        # builds a bypass around each block.
        read = self._inferred(m, self.address, write, "comb", style)
        held_word = Signal(self.width, reset_less=True)
        with m.If(self.enable):
            m.d.sync += held_word.eq(read.data)
        return held_word

    def _read_pipelined(self, m: Module, platform: object, write: _Write) -> Value:
        address = registered(m, self.address)
        write = _Write(*(registered(m, signal) for signal in write))
        if not self.in_blocks:
            attributes = ecp5.in_logic(platform, self.writable)
            word = self._inferred(m, address, write, "comb", attributes).data
        elif ecp5.targets_ecp5(platform):
            word = self._read_banks(m, platform, address, write)
        else:
            word = registered(m, self._inferred(m, address, write, "sync").data)
        return registered(m, word, "read_word")

    def _inferred(
        self,
        m: Module,
        address: Value,
        write: _Write,
        domain: str,
        attributes: Mapping[str, object] | None = None,
    ) -> memory.ReadPort:
        """Add a portable memory, which synthesis maps to the chip, and return its read port."""
        words = memory.Memory(
            shape=self.width, depth=self.depth, init=self.contents, attrs=attributes
        )
        m.submodules.words = words
        read_port = words.read_port(domain=domain)
        m.d.comb += read_port.addr.eq(address)
        if self.writable:
            write_port = words.write_port()
            m.d.comb += [
                write_port.en.eq(write.enable),
                write_port.addr.eq(write.address),
                write_port.data.eq(write.word),
            ]
        return read_port

    def _read_banks(self, m: Module, platform: object, address: Value, write: _Write) -> Value:
        """Read every bank of an ECP5's memory, and choose among their words two cycles later."""
        if self._moved_to_logic(platform):
            bank, words = self._logic_banks(m, address, write)
        else:
            bank, words = self._block_banks(m, address, write)
        if len(words) == 1:
            return words[0]
        bank = registered(m, bank, "bank")
        return Array(words)[registered(m, bank)]

    def _logic_banks(self, m: Module, address: Value, write: _Write) -> tuple[Value, list[Value]]:
        """Tile small memories that have the timing of a block.

        Returns the bits that pick a bank, and each bank's word.
        """
        bits = exact_log2(DEEPEST_IN_LOGIC)
        words = []
        for bank, start in enumerate(range(0, self.depth, DEEPEST_IN_LOGIC)):
            contents = self.contents[start : start + DEEPEST_IN_LOGIC]
            depth = min(DEEPEST_IN_LOGIC, self.depth - start)
            part = Memory(self.width, depth, contents, loadable=self.writable)
            m.submodules[f"bank_{bank}"] = part
            m.d.comb += part.address.eq(address[:bits])
            if self.writable:
                selected = write.enable & (write.address[bits:] == bank)
                m.d.comb += part.store(selected, write.address, write.word)
            words.append(part.word)
        return address[bits:], words

    def _block_banks(self, m: Module, address: Value, write: _Write) -> tuple[Value, list[Value]]:
        """Tile the fewest blocks. Returns the bits that pick a bank, and each bank's word."""
        width = self._block_width
        depth = ecp5.BLOCK_SHAPES[width]
        bits = exact_log2(depth)
        words = []
        for bank, start in enumerate(range(0, self.depth, depth)):
            selected = write.enable & (write.address[bits:] == bank)
            entries = self.contents[start : start + depth]
            slices = []
            for low in range(0, self.width, width):
                block_word = Signal(width, name=f"block_{bank}_{low}_word")
                block_write = _Write(selected, write.address[:bits], write.word[low : low + width])
                contents = [(entry >> low) % 2**width for entry in entries]
                block = ecp5.block_ram(block_write, address[:bits], block_word, contents)
                m.submodules[f"block_{bank}_{low}"] = block
                slices.append(block_word)
            words.append(Cat(slices)[: self.width])
        return address[bits:], words
