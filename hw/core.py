"""The top level of the gateware: a whole datapath between two streams."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..model.support.arguments import checked
from .circuit import Circuit
from .planning import Plan
from .stages.bad_pixels import MASK_BUS
from .stream.lanes import lanes_of

# The ports of a datapath's sources and sinks, in its order. Not every datapath has them all.
_SOURCE_PORTS = ("i", "planes", "history")
_SINK_PORTS = ("o", "state")


class Core(wiring.Component):
    """Reconstructs a raster of pixels from a raster of counts, a pixel a beat.

    Frames of the plan's size follow each other with no gap or marker, from the first beat after
    reset. Every stream may stall at any time, on either side.

    With more ``pixels_per_cycle``, a beat holds that many neighbours, the leftmost first. Lines are
    padded to whole beats: what goes in there is ignored, and what comes out is undefined.

    Ports
    -----
    i : In(stream of a beat's counts)
        ``i.payload[g]`` is the count of group ``g``, as in ``Model.counts``. A plan with ``planes``
        takes bit-planes instead, 16 pixels a beat, with each line padded to a whole beat.
    planes : In(stream of one count), if the model takes any number of planes
        That number, a beat for each frame.
    history : In(stream of a 32-bit word a pixel), if the model is recurrent
        The ``state`` of the frame before. A history of zeros is none.
    o : Out(stream of a beat's pixels)
        ``o.payload[0]`` is the pixel in the last stage's format. It trails ``i`` by some rows.
    state : Out(stream of a 32-bit word a pixel), if the model is recurrent
        What each pixel keeps for the next frame.
    load : In(load_bus), if the plan is loadable
        Replaces a row of the weights and tables, in any cycle.
    mask : In(MASK_BUS), if the plan has a writable mask
        Replaces 16 pixels of the bad-pixel mask, in any cycle.
    height, width : In(bits of the largest), if the plan has a variable size
        Each is from ``plan.least_side`` up. After a change, the core needs 48 cycles of reset.
    to_delay0, from_delay0, ... : streams, only in a board's design that is short of block RAM
        They lead to the longest delay lines, as in ``Circuit``.
    """

    @checked
    def __init__(self, plan: Plan) -> None:
        datapath = plan.datapath
        self._circuit = Circuit(plan, datapath.stages)
        sources = dict(zip(datapath.sources, _SOURCE_PORTS, strict=False))
        sinks = dict(zip(datapath.sinks, _SINK_PORTS, strict=False))
        self._names = sources | sinks

        ports = {}
        for wire, name in sources.items():
            ports[name] = In(lanes_of(wire.format, plan.lanes(wire)))
        for wire, name in sinks.items():
            ports[name] = Out(lanes_of(wire.format, plan.lanes(wire)))
        if plan.loadable:
            ports["load"] = In(self._circuit.load.shape())
        if plan.writable_mask:
            ports["mask"] = In(MASK_BUS)
        if plan.variable_size:
            ports["height"] = In(len(self._circuit.height))
            ports["width"] = In(len(self._circuit.width))
        self.delay_ports = self._circuit.delay_ports
        super().__init__(ports | self.delay_ports)

    @property
    def inputs(self) -> list[stream.Interface]:
        """The input streams, in the order in which the stages first read them."""
        return [getattr(self, self._names[wire]) for wire in self._circuit.sources]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        circuit = self._circuit
        m.submodules.stages = circuit
        wires = [*circuit.sources, *circuit.sinks]
        inner_ports = [*circuit.inputs, *circuit.outputs]
        for wire, inner in zip(wires, inner_ports, strict=True):
            outer = getattr(self, self._names[wire])
            wiring.connect(m, wiring.flipped(outer), inner)
        for name in self.delay_ports:
            wiring.connect(m, wiring.flipped(getattr(self, name)), getattr(circuit, name))
        if circuit.plan.variable_size:
            m.d.comb += circuit.height.eq(self.height)
            m.d.comb += circuit.width.eq(self.width)
        if circuit.plan.loadable:
            m.d.comb += circuit.load.eq(self.load)
        mask_stage = circuit.plan.writable_mask
        if mask_stage:
            m.d.comb += circuit.parts[mask_stage.name].bus.eq(self.mask)
        return m
