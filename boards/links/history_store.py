"""A recurrent core's state, kept in SDRAM until the next frame."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import In

from ...hw.planning import Plan
from ...model.support.errors import JotnetError
from .sdram_fifo import SdramFifo, frame_bursts, region_bursts


class HistoryStore(SdramFifo):
    """Delays a core's state by a frame, through a FIFO in an SDRAM bank of its own.

    Ports
    -----
    It has those of ``SdramFifo``, where ``i`` is this frame's state and ``o`` the previous frame's.
    The first frame after a ``restart`` has a history of zeros.

    forget : In(1)
        A pulse makes the history zeros for the next frame that ``o`` begins.
    """

    def __init__(self, plan: Plan) -> None:
        state = plan.datapath.sinks[1]
        if frame_bursts(plan, state) + 1 >= region_bursts(1):
            raise JotnetError("a frame's state does not fit the SDRAM's bank of 8 MiB")
        super().__init__(plan, state, members={"forget": In(1)})

    def _offer(
        self, m: Module, frames: Module, ready: Value, frame_ends: Value
    ) -> tuple[Value, Value]:
        frame_stored = Signal()  # low for the first frame, which has nothing to read
        frame_kept = Signal()  # low for a frame whose history is zeros
        forgetting = Signal()
        with frames.If(frame_ends):
            frames.d.sync += frame_stored.eq(1)
            frames.d.sync += frame_kept.eq(~forgetting)
            frames.d.sync += forgetting.eq(0)
        with frames.If(self.forget):
            frames.d.sync += forgetting.eq(1)

        read = self.port.read
        m.d.comb += read.ready.eq(frame_stored & ready)
        return Mux(frame_kept, read.payload, 0), read.valid | ~frame_stored
