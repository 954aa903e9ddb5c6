"""Trying the placer's seeds, side by side, until one meets timing."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..hw.vendor.yowasp import Stalled
from ..model.support.errors import JotnetError
from ..model.support.files import writing
from ..model.support.progress import announce
from ..model.support.threads import core_count
from . import timing, toolchain
from .board import Board
from .design import Design

_MOST_AT_ONCE = 4  # nextpnr takes a few gigabytes for a large design


@dataclass(frozen=True, eq=False)
class Router:
    """Places and routes the netlist in the folder ``synthesized``, with nextpnr's ``router``."""

    board: Board
    design: Design
    synthesized: Path
    router: str
    progress: bool

    def route(self, seeds: range, log: Path) -> tuple[dict[str, Any], Path]:
        """Return the figures and the folder of the lowest seed that meets timing.

        ``log`` keeps nextpnr's log of the last seed that was judged.
        """
        wanted_mhz = self.board.system.clocks(self.design)
        at_once = min(core_count(), _MOST_AT_ONCE)
        for first in range(0, len(seeds), at_once):
            batch = seeds[first : first + at_once]
            names = " and ".join(map(str, batch))
            announce(
                f"4/5 placing and routing with seed {names}, which takes minutes", self.progress
            )
            with ThreadPoolExecutor(at_once) as pool:
                results = [pool.submit(self._route_seed, seed) for seed in batch]
            for seed, result in zip(batch, results, strict=True):
                routed, router = result.result()
                with writing(log) as scratch:  # removed again when the build succeeds
                    shutil.copyfile(self._folder(seed) / toolchain.ROUTE_LOG, scratch)
                clocks = timing.by_domain(routed, wanted_mhz)
                miss = timing.describe_miss(clocks, self.design.plan)
                if not miss:
                    figures = {"seed": seed, "router": router, "resources": routed.resources}
                    figures["clocks"] = {
                        domain: {"mhz": wanted_mhz[domain], "fmax_mhz": clock.fmax_mhz}
                        for domain, clock in clocks.items()
                    }
                    return figures, self._folder(seed)
                if seed != seeds[-1]:
                    announce(f"seed {seed} misses timing: {miss}", self.progress)
                shutil.rmtree(self._folder(seed))
        raise JotnetError(
            f"timing is not met: {miss}. Raise `seeds=`, or lower `clock_mhz=`. "
            f"No bitstream was written; see {log}"
        )

    def _folder(self, seed: int) -> Path:
        return self.synthesized.with_name(f"seed{seed}")

    def _route_seed(self, seed: int) -> tuple[toolchain.Routed, str]:
        """Place and route with one seed. Returns the result, and the router that finished it."""
        folder = shutil.copytree(self.synthesized, self._folder(seed))
        chip = toolchain.chip_options(self.board, self.design.clock_mhz)
        fallback = toolchain.ROUTERS[-1]
        try:
            routed = toolchain.place_and_route(self.board, chip, folder, seed, self.router)
            return routed, self.router
        except Stalled:
            if self.router == fallback:
                raise
            announce(f"{self.router} has stalled; going on with {fallback}", self.progress)
            return toolchain.place_and_route(self.board, chip, folder, seed, fallback), fallback
