"""The devices that a model's regression runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...hw.planning import (
    ECP5_85F_MULTIPLIERS,
    Plan,
    most_pixels_per_cycle,
    plan,
    relaxed,
    takes_planes,
)
from ...model.fixed.stages import Patches, Stage
from ...model.model import Model
from ...model.support.seeds import seeded
from ..testbench.devices import Device

# Odd sizes, so that patches overhang the picture. A model gets the first at which it is quick.
_QUICK_SIZES = ((37, 23), (19, 13), (11, 9))
_QUICK_FRAME_CYCLES = 6000
_FEW_PLANES = 5  # each plane of a frame takes as long to stream as the frame's counts
_MASKED_ONE_IN = 5  # dense enough that bad pixels are often neighbours
# Against the fastest core. Slower ones share their multipliers, and have fewer cells.
_SLOWER_BY = 4.2
_NETLIST_SLOWER_BY = 13
_LOGIC_INTERVAL = 4  # its digits have several bits, and overhang most operands
_ICE40_TABLE_BITS = 30 * 4096  # the block RAMs of an iCE40 UP5K
_LARGE_FRAME_CYCLES = 40_000  # about a minute of simulation
_LARGE_WIDTH = 211
_LARGE_HEIGHT = 157
_BLOCK_RAM_SIZE = (67, 5)  # lines too long for a RAM in logic


@dataclass(frozen=True, eq=False)
class Testbenches:
    """Plans a model's devices under test, for frames of one size.

    A sensor with one jot a pixel is fed as bit-planes. If the model takes any number of planes,
    only the masked cores are.
    """

    model: Model
    width: int
    height: int
    seed: int

    @classmethod
    def quick(cls, model: Model, seed: int) -> "Testbenches":
        """Choose the largest of the quick sizes at which the model simulates quickly."""
        for width, height in _QUICK_SIZES:
            testbenches = cls(model, width, height, seed)
            if testbenches.fastest.busy_cycles < _QUICK_FRAME_CYCLES:
                break
        return testbenches

    def _plan(
        self, width: int, height: int, mask: np.ndarray | None = None, pixels: int = 1
    ) -> Plan:
        """Plan the fastest core that an ECP5-85F holds, or for a deeper model, a larger chip."""
        summing = self.model.any_planes and mask is not None
        multipliers = max(ECP5_85F_MULTIPLIERS, 2 * len(self.model.quantized().stages))
        return plan(
            self.model,
            width=width,
            height=height,
            multipliers=multipliers * pixels,
            planes=summing or takes_planes(self.model, None),
            most_planes=_FEW_PLANES if summing else None,
            bad_pixels=mask,
            pixels_per_cycle=pixels,
        )

    @cached_property
    def fastest(self) -> Plan:
        return self._plan(self.width, self.height)

    @cached_property
    def _mask(self) -> np.ndarray:
        mask = np.zeros((self.height, self.width), bool)
        shuffled = seeded(self.seed).permutation(mask.size)
        mask.flat[shuffled[: mask.size // _MASKED_ONE_IN]] = True
        return mask

    @cached_property
    def slower(self) -> Plan:
        """A core with about a quarter of the fastest one's rate, and with a mask."""
        masked = self._plan(self.width, self.height, self._mask)
        return relaxed(masked, _SLOWER_BY * self.fastest.busy_cycles)

    def parallel(self) -> list[Device]:
        """Make a core that takes 2 pixels a cycle, and a masked one that takes 4, if it can."""
        if most_pixels_per_cycle(self.fastest.datapath) == 1:
            return []
        two = self._plan(self.width, self.height, pixels=2)
        four = self._plan(self.width, self.height, self._mask, pixels=4)
        return [Device.core(two, "frames-2-pixels"), Device.core(four, "frames-4-pixels")]

    def stages(self) -> list[Device]:
        """Make a device of each stage alone, also of those that a mask adds."""
        stages = self.fastest.datapath.stages
        devices = [Device(stage.name, self.fastest, (stage,)) for stage in stages]
        kinds = {type(stage) for stage in stages}
        for stage in self.slower.datapath.stages:
            if type(stage) not in kinds:
                devices.append(Device(f"{stage.name}-masked", self.slower, (stage,)))
        return devices

    def in_logic(self) -> list[Device]:
        """Make a device of each kind of stage that multiplies, in logic. It is the cheapest."""
        foldings = self.fastest.stages

        def products(stage: Stage) -> int:
            return foldings[stage.name].multipliers * foldings[stage.name].cycles

        devices = {}
        for stage in sorted(self.fastest.datapath.stages, key=products):
            if products(stage) and type(stage) not in devices:
                slowed = foldings[stage.name].in_logic(_LOGIC_INTERVAL)
                core = replace(self.fastest, stages={**foldings, stage.name: slowed})
                devices[type(stage)] = Device(f"{stage.name}-in-logic", core, (stage,))
        return list(devices.values())

    def extremes(self) -> list[Device]:
        """Make a device of each stage that has weights, with those at the ends of their formats."""
        rng = seeded(self.seed)
        devices = []
        for stage in self.slower.datapath.stages:
            extreme = stage.extreme(rng)
            if extreme:
                devices.append(Device(f"{extreme.name}-extreme", self.slower, (extreme,)))
        return devices

    def layer(self) -> Device:
        """Make a device of the last layer, or of the finest scale's start if there is none."""
        layers = self.model.architecture.layers
        stages = self.fastest.datapath.stages
        if layers:
            named = [stage for stage in stages if f"layer{layers}." in stage.name]
        else:
            named = [stage for stage in stages if isinstance(stage, Patches)]
        name, _, _ = named[-1].name.partition(".")
        in_layer = tuple(stage for stage in stages if stage.name.startswith(f"{name}."))
        return Device(name, self.fastest, in_layer)

    def frames(self) -> list[Device]:
        """Make a whole core for each kind of chip."""
        portable = Device.core(self.slower, "frames-portable", "portable")
        if self.model.architecture.recurrent:
            portable = replace(portable, looped=True)
        cores = [Device.core(self.fastest), portable]
        if self._fits_ice40:
            cores.append(Device.core(self.slower, "frames-ice40", "ice40"))
        return cores

    def large(self) -> Device:
        """Make a core for as large a frame as simulates in about a minute."""
        full = self._plan(_LARGE_WIDTH, _LARGE_HEIGHT)
        scale = min(math.sqrt(_LARGE_FRAME_CYCLES / full.cycles_per_frame), 1)
        odd_width = int(_LARGE_WIDTH * scale) | 1
        odd_height = int(_LARGE_HEIGHT * scale) | 1
        return Device.core(self._plan(odd_width, odd_height), "frames-large")

    def netlists(self) -> list[Device]:
        """Make a synthesized core for each chip. It is small, because cells simulate slowly."""
        fastest = self._plan(*_BLOCK_RAM_SIZE)
        small = relaxed(fastest, _NETLIST_SLOWER_BY * fastest.busy_cycles)
        chips = ["ecp5", "ice40"] if self._fits_ice40 else ["ecp5"]
        cores = [Device.core(small, f"netlist-{chip}", chip) for chip in chips]
        return [replace(core, synthesized=True) for core in cores]

    @property
    def _fits_ice40(self) -> bool:
        """Whether an iCE40 could hold the core. A larger one is slow to simulate, to no use."""
        bits = sum(table.width * len(table.values) for table in self.slower.tables())
        return bits < _ICE40_TABLE_BITS and not self.slower.too_wide_for_ice40()
