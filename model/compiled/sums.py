"""A sum over a loop, in a kernel."""

from collections.abc import Callable

from .code import vector_of
from .rows import Kernel
from .vectors import Traced, Vector, bits_for


def sum_over_samples(kernel: Kernel, count: int, term: Callable[[], Traced]) -> Traced:
    """Add up ``term()`` while ``kernel.sample`` runs through a pixel's samples."""
    # The sum's width is known only once the term is traced. LLVM drops the unused variable.
    totals = {bits: kernel.variable(vector_of(f"i{bits}")) for bits in (32, 64)}
    for bits, total in totals.items():
        kernel.store(vector_of(f"i{bits}"), "zeroinitializer", total)
    with kernel.loop(count) as sample:
        kernel.sample = sample
        value = kernel.vector(term())
        low = count * value.low
        high = count * value.high
        bits = bits_for(low, high)
        type = vector_of(f"i{bits}")
        before = kernel.load(type, totals[bits])
        kernel.store(type, kernel.binary("add", type, before, value.with_bits(bits)), totals[bits])
    return Vector.from_register(kernel, kernel.load(type, totals[bits]), bits, low, high)
