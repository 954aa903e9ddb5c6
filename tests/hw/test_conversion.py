"""What happens around Amaranth's own conversion to Verilog."""

import gc

import pytest
from amaranth import ClockDomain, ClockSignal, Module, ResetSignal, Signal

from jotnet.hw.vendor.conversion import collector_paused, gather_registers, to_verilog


def test_registers_share_a_process_only_with_those_of_their_clock():
    m = Module()
    m.domains.sync = ClockDomain()
    m.domains.other = ClockDomain()
    m.domains.cleared = ClockDomain(async_reset=True)
    registers = []
    for domain in ("sync", "other", "sync", "cleared", "sync"):
        register = Signal(4, name=f"count{len(registers)}")
        m.d[domain] += register.eq(register + 1)
        registers.append(register)

    clocks = [ClockSignal(domain) for domain in ("sync", "other", "cleared")]
    ports = [*registers, *clocks, ResetSignal("cleared")]
    text = gather_registers(to_verilog(m, "top", ports=ports))
    written = {}
    for process in text.split("always @(posedge ")[1:]:
        edges, _, body = process.partition(")")
        assert edges not in written
        written[edges] = [signal.name for signal in registers if f"{signal.name} <=" in body]
    assert written == {
        "clk": ["count0", "count2", "count4"],
        "other_clk": ["count1"],
        "cleared_clk, posedge cleared_rst": ["count3"],
    }


def test_the_collector_resumes_after_the_outermost_pause_even_on_an_error():
    with pytest.raises(KeyError), collector_paused():
        with collector_paused():
            pass
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled()
