"""Reading a table at each lane's address."""

import numpy as np

from .code import LANES, Function, vector_of

_WORDS = vector_of("i32")
_BYTES_IN_A_VECTOR = 4 * LANES

MOST_IN_REGISTERS = 2 * _BYTES_IN_A_VECTOR
"""A table of so many bytes is read by permuting two vectors, and not by a load a lane."""


def lane_indices(code: Function, addresses: str) -> list[str]:
    """Take each lane of a vector of addresses out, as an index."""
    lanes = [code.extract(_WORDS, addresses, lane) for lane in range(LANES)]
    return [code.convert("zext", "i32", lane, "i64") for lane in lanes]


def gather(code: Function, table: str, element: str, addresses: str) -> str:
    """Load a constant table's entries. Every lane's address must lie within it."""
    indices = lane_indices(code, addresses)
    return code.join(element, [code.load_constant(table, element, index) for index in indices])


def for_registers(entries: np.ndarray) -> np.ndarray:
    """Pack a table of bytes into two vectors, so that an address's lowest bits are its lane."""
    padded = np.pad(entries, (0, MOST_IN_REGISTERS - len(entries))).reshape(2, 4, LANES)
    places = 8 * np.arange(4)[:, None]
    return (padded.astype(np.int64) << places).sum(axis=1).astype(np.uint32)


def gather_from_registers(code: Function, table: str, addresses: str) -> str:
    """Read a table that ``for_registers`` has packed. Only an address's lowest six bits count."""

    def masked(value: str, mask: int) -> str:
        return code.binary("and", _WORDS, value, f"splat (i32 {mask})")

    lanes = masked(addresses, LANES - 1)
    lower, upper = (
        _permuted(code, code.load_constant(table, _WORDS, half), lanes) for half in (0, 1)
    )
    in_lower = code.binary(
        "icmp eq", _WORDS, masked(addresses, _BYTES_IN_A_VECTOR), "zeroinitializer"
    )
    words = code.select(vector_of("i1"), in_lower, _WORDS, lower, upper)
    # With eight lanes, the address's next two bits are already the place of its byte.
    places = masked(addresses, 3 * LANES)
    return masked(code.binary("lshr", _WORDS, words, places), 0xFF)


def _permuted(code: Function, words: str, lanes: str) -> str:
    """Pick a word for each lane. This is plain IR for any CPU, and one ``vpermd`` with AVX2."""
    chosen = [code.extract(_WORDS, lanes, lane) for lane in range(LANES)]
    return code.join("i32", [code.extract(_WORDS, words, lane) for lane in chosen])
