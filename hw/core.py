"""The top level of the gateware: a whole datapath between two streams."""

from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..model.support.arguments import checked
from .circuit import Circuit
from .planning import Plan
from .stages.bad_pixels import MASK_BUS
from .stream.lanes import lanes_of


class Core(wiring.Component):
    """A raster of counts in on ``i``, and a raster of pixels out on ``o``, a pixel a beat.

    Frames of the plan's size follow each other with no gap or marker, from the first beat after
    reset. Either side may stall at any time. ``i.payload[g]`` is the count of group ``g``, as in
    ``Model.counts``, and ``o.payload[0]`` is the pixel in the last stage's format. A plan with
    ``planes`` takes bit-planes instead, 16 pixels a beat, with each line padded to a whole beat.

    With more ``pixels_per_cycle``, a beat holds that many neighbours, the leftmost first. Lines are
    padded to whole beats: what goes in there is ignored, and what comes out is undefined.

    If the model takes any number of planes, the stream ``planes`` gives it, a beat for each frame.
    A recurrent one gives each pixel's ``state``, and takes it back in the next frame as
    ``history``. A history of zeros is none.
    """

    @checked
    def __init__(self, plan: Plan) -> None:
        self._circuit, datapath = Circuit(plan, plan.datapath.stages), plan.datapath
        sources = dict(zip(datapath.sources, ("i", "planes", "history"), strict=False))
        sinks = dict(zip(datapath.sinks, ("o", "state"), strict=False))
        self._names = sources | sinks
        ports = {
            name: (In if wire in sources else Out)(lanes_of(wire.format, plan.lanes(wire)))
            for wire, name in self._names.items()
        }
        ports |= {"load": In(self._circuit.load.shape())} if plan.loadable else {}
        super().__init__(ports | ({"mask": In(MASK_BUS)} if plan.writable_mask else {}))

    @property
    def inputs(self) -> list[stream.Interface]:
        """In the order in which the stages first read them."""
        return [getattr(self, self._names[wire]) for wire in self._circuit.sources]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.stages = circuit = self._circuit
        wires, ports = (*circuit.sources, *circuit.sinks), (*circuit.inputs, *circuit.outputs)
        for wire, inner in zip(wires, ports, strict=True):
            wiring.connect(m, wiring.flipped(getattr(self, self._names[wire])), inner)
        if circuit.plan.loadable:
            m.d.comb += circuit.load.eq(self.load)
        if mark := circuit.plan.writable_mask:
            m.d.comb += circuit.parts[mark.name].bus.eq(self.mask)
        return m
