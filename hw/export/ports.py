"""The ports of an exported core, by their names in AXI and in the order of its data sheet."""

from amaranth.lib.wiring import In, Member, Out

from ...model.fixed.wires import Wire
from ..planning import Plan
from .interface import Interface

Ports = dict[str, Member]


def control_ports(address_bits: int) -> Ports:
    """List the ports of an AXI4-Lite subordinate."""
    return {
        "awaddr": In(address_bits),
        "awvalid": In(1),
        "wdata": In(32),
        "wstrb": In(4),
        "wvalid": In(1),
        "bready": In(1),
        "araddr": In(address_bits),
        "arvalid": In(1),
        "rready": In(1),
        "awready": Out(1),
        "wready": Out(1),
        "bresp": Out(2),
        "bvalid": Out(1),
        "arready": Out(1),
        "rdata": Out(32),
        "rresp": Out(2),
        "rvalid": Out(1),
    }


def state_wire(plan: Plan) -> Wire:
    """Find the signal on which a recurrent core gives its state."""
    _, state = plan.datapath.sinks
    return state


def memory_ports(plan: Plan) -> Ports:
    """List the ports of an AXI4 manager whose data is a beat of the plan's state."""
    bits = state_wire(plan).format.width * plan.pixels_per_cycle
    return {
        "awid": Out(1),
        "awaddr": Out(32),
        "awlen": Out(8),
        "awsize": Out(3),
        "awburst": Out(2),
        "awcache": Out(4),
        "awprot": Out(3),
        "awvalid": Out(1),
        "awready": In(1),
        "wdata": Out(bits),
        "wstrb": Out(bits // 8),
        "wlast": Out(1),
        "wvalid": Out(1),
        "wready": In(1),
        "bid": In(1),
        "bresp": In(2),
        "bvalid": In(1),
        "bready": Out(1),
        "arid": Out(1),
        "araddr": Out(32),
        "arlen": Out(8),
        "arsize": Out(3),
        "arburst": Out(2),
        "arcache": Out(4),
        "arprot": Out(3),
        "arvalid": Out(1),
        "arready": In(1),
        "rid": In(1),
        "rdata": In(bits),
        "rresp": In(2),
        "rlast": In(1),
        "rvalid": In(1),
        "rready": Out(1),
    }


def ports_of(interface: Interface) -> Ports:
    """List all the ports of an exported core. ``AxiCore`` says what each does."""
    datapath = interface.plan.datapath
    ports = {
        "aclk": In(1),
        "aresetn": In(1),
        "framing_error": Out(1),
    }

    if not interface.shutter:
        ports["s_axis_tdata"] = In(interface.tdata_width(datapath.source))
        ports["s_axis_tvalid"] = In(1)
        if not interface.dma:
            ports["s_axis_tuser"] = In(1)
        ports["s_axis_tlast"] = In(1)
        ports["s_axis_tready"] = Out(1)

    ports["m_axis_tdata"] = Out(interface.tdata_width(datapath.output))
    ports["m_axis_tvalid"] = Out(1)
    if not interface.dma:
        ports["m_axis_tuser"] = Out(1)
    ports["m_axis_tlast"] = Out(1)
    ports["m_axis_tready"] = In(1)
    ports["bad_frame"] = Out(1)

    if interface.shutter:
        ports["sensor_clk"] = In(1)
        ports["sensor_valid"] = In(1)
        ports["sensor_start"] = In(1)
        ports["sensor_data"] = In(interface.shutter.word)
        ports["sensor_overrun"] = Out(1)
        ports["sensor_misframed"] = Out(1)
        ports["sensor_stopped"] = Out(1)

    if interface.control:
        for name, port in control_ports(interface.address_bits).items():
            ports[f"s_axil_{name}"] = port
        ports["irq"] = Out(1)
    elif datapath.setting:
        ports["planes"] = In(datapath.setting.format.width)
        if datapath.history:
            ports["reset_history"] = In(1)
            ports["state_address"] = In(32)

    if datapath.history:
        for name, port in memory_ports(interface.plan).items():
            ports[f"m_axi_{name}"] = port
        ports["memory_error"] = Out(1)
    return ports
