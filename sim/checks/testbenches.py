"""The devices that a model's regression runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...hw.planning import ECP5_85F_MULTIPLIERS, Plan, plan, relaxed, takes_planes
from ...model.model import Model
from ...model.support.seeds import seeded
from ..testbench.devices import Device

_QUICK_SIZES, _QUICK_FRAME_CYCLES = ((37, 23), (19, 13), (11, 9)), 6000
_FEW_PLANES = 5
_ICE40_TABLE_BITS = 30 * 4096
_LARGE_FRAME_CYCLES = 40_000
_LARGE_WIDTH, _LARGE_HEIGHT = 211, 157
_BLOCK_RAM_SIZE = 67, 5  # lines too long for a RAM in logic


@dataclass(frozen=True, eq=False)
class Testbenches:
    """One jot a pixel is fed as bit-planes. For any number, only the masked core is."""

    model: Model
    width: int
    height: int
    seed: int

    @classmethod
    def quick(cls, model: Model, seed: int) -> "Testbenches":
        """At a size that is the smaller, the slower the model is."""
        sized = [cls(model, *size, seed) for size in _QUICK_SIZES]
        return next((b for b in sized if b.fastest.busy_cycles < _QUICK_FRAME_CYCLES), sized[-1])

    def _plan(
        self, width: int, height: int, mask: np.ndarray | None = None, pixels: int = 1
    ) -> Plan:
        """The fastest that an ECP5-85F holds, or for a deeper model, that a larger chip would."""
        summing = self.model.any_planes and mask is not None
        return plan(
            self.model,
            width=width,
            height=height,
            multipliers=max(ECP5_85F_MULTIPLIERS, 2 * len(self.model.quantized().stages)) * pixels,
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
        mask.flat[seeded(self.seed).permutation(mask.size)[: mask.size // 5]] = True
        return mask

    @cached_property
    def slower(self) -> Plan:
        """A quarter of that rate, with a fifth of the pixels masked."""
        budget = 4.2 * self.fastest.busy_cycles
        return relaxed(self._plan(self.width, self.height, self._mask), budget)

    def parallel(self) -> list[Device]:
        """Cores that take 2 pixels a cycle, and 4 with that mask."""
        masks = {2: None, 4: self._mask}
        plans = {n: self._plan(self.width, self.height, mask, n) for n, mask in masks.items()}
        return [Device.core(plan, f"frames-{n}-pixels") for n, plan in plans.items()]

    def stages(self) -> list[Device]:
        """Each stage alone, and those that a mask adds."""
        kinds = {type(stage) for stage in self.fastest.datapath.stages}
        added = [stage for stage in self.slower.datapath.stages if type(stage) not in kinds]
        return [
            *(Device(stage.name, self.fastest, (stage,)) for stage in self.fastest.datapath.stages),
            *(Device(f"{stage.name}-masked", self.slower, (stage,)) for stage in added),
        ]

    def extremes(self) -> list[Device]:
        """Each stage that has weights, with those at the ends of their formats."""
        rng, plan = seeded(self.seed), self.slower
        changed = filter(None, (stage.extreme(rng) for stage in plan.datapath.stages))
        return [Device(f"{stage.name}-extreme", plan, (stage,)) for stage in changed]

    def layer(self) -> Device:
        name = f"layer{layers}" if (layers := self.model.architecture.layers) else "start"
        parts = [s for s in self.fastest.datapath.stages if s.name.startswith(f"{name}.")]
        return Device(name, self.fastest, tuple(parts))

    def frames(self) -> list[Device]:
        cores = [Device.core(self.fastest), Device.core(self.slower, "frames-portable", "portable")]
        if self.model.architecture.recurrent:
            cores[1] = replace(cores[1], looped=True)
        return cores + [Device.core(self.slower, "frames-ice40", "ice40")] * self._fits_ice40

    def large(self) -> Device:
        """As large a frame as simulates in about a minute."""
        full = self._plan(_LARGE_WIDTH, _LARGE_HEIGHT)
        scale = min(math.sqrt(_LARGE_FRAME_CYCLES / full.cycles_per_frame), 1)
        width, height = (int(side * scale) | 1 for side in (_LARGE_WIDTH, _LARGE_HEIGHT))
        return Device.core(self._plan(width, height), "frames-large")

    def netlists(self) -> list[Device]:
        """A small core, because cells are slow to simulate."""
        fastest = self._plan(*_BLOCK_RAM_SIZE)
        small = relaxed(fastest, 13 * fastest.busy_cycles)
        return [
            replace(Device.core(small, f"netlist-{chip}", chip), synthesized=True)
            for chip in ("ecp5", "ice40")[: 1 + self._fits_ice40]
        ]

    @property
    def _fits_ice40(self) -> bool:
        """A larger core could not be built for one, and is slow to simulate."""
        bits = sum(table.width * len(table.values) for table in self.slower.tables())
        return bits < _ICE40_TABLE_BITS and not self.slower.too_wide_for_ice40()
