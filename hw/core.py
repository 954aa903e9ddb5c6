"""The top level of the gateware: a whole datapath between two streams."""

from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .circuit import Circuit
from .planning import Plan
from .stream.lanes import lanes_of


class Core(wiring.Component):
    """A raster of counts in on ``i``, and a raster of pixels out on ``o``, a pixel a beat.

    Frames of the plan's size follow each other with no gap or marker, from the first beat after
    reset. Either side may stall at any time. ``i.payload[g]`` is the count of group ``g``, as in
    ``Model.counts``, and ``o.payload[0]`` is the pixel in the last stage's format. A plan with
    ``planes`` takes bit-planes instead, 16 pixels a beat, with each line padded to a whole beat.

    If the model takes any number of planes, the stream ``planes`` gives it, a beat for each frame.
    """

    def __init__(self, plan: Plan) -> None:
        self._circuit = Circuit(plan, plan.datapath.stages)
        counts, pixels = plan.datapath.source, plan.datapath.output
        ports = {
            "i": In(lanes_of(counts.format, counts.length)),
            "o": Out(lanes_of(pixels.format, 1)),
        }
        if setting := plan.datapath.setting:
            ports["planes"] = In(lanes_of(setting.format, 1))
        self._sources = dict(zip(plan.datapath.sources, ("i", "planes"), strict=False))
        super().__init__(
            ports | ({"load": In(self._circuit.load.shape())} if plan.loadable else {})
        )

    @property
    def inputs(self) -> list[stream.Interface]:
        """In the order in which the stages first read them."""
        return [getattr(self, self._sources[wire]) for wire in self._circuit.sources]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.stages = circuit = self._circuit
        for port, inner in zip(self.inputs, circuit.inputs, strict=True):
            wiring.connect(m, wiring.flipped(port), inner)
        wiring.connect(m, circuit.o, wiring.flipped(self.o))
        if circuit.plan.loadable:
            m.d.comb += circuit.load.eq(self.load)
        return m
