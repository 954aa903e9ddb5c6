"""Bringing new settings into force between frames, and halting."""

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..parts.counters import Counter

# A fault may have cut any of the frames that wait in the accumulator, of which there are fewer.
_SUSPECT_FRAMES = 5


class Restarter(wiring.Component):
    """Lets the core run empty when a setting changes, and starts it anew with the new settings.

    Ports
    -----
    wanted : In(settings)
        The settings as they have been given.
    in_force : Out(settings)
        They change only as ``resetting`` rises.
    halt : In(1)
        Stops the memory at once, and lets no further frame begin until it falls.
    between_frames, empty, memory_idle : In(1)
        No frame is coming in; none is in the core; the memory is stopped and has no burst.
    sensor_fault, begins, starved : In(1)
        A fault may have cut a frame; a frame begins; the sensor's side offers no beat.
    pending : Out(1)
        No frame may begin.
    give_up : Out(1)
        The frame that is coming in may never end, and is to be filled.
    input_stopped, memory_stopped : Out(1)
        The accumulator is to be held in reset; the memory is to finish its bursts.
    resetting : Out(1)
        Resets the core and the memory, for ``reset_cycles``.
    """

    def __init__(self, settings: data.Const, reset_cycles: int) -> None:
        self.reset_cycles = reset_cycles
        layout = settings.shape()
        inputs = "halt between_frames empty memory_idle sensor_fault begins starved".split()
        outputs = "pending give_up input_stopped memory_stopped resetting".split()
        ports = {name: In(1) for name in inputs} | {name: Out(1) for name in outputs}
        ports["wanted"] = In(layout)
        ports["in_force"] = Out(layout, init=settings)
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        outdated = self.wanted.as_value() != self.in_force.as_value()
        resets = Counter(m, "reset_cycle", self.reset_cycles, self.resetting)
        # A reset may have changed the size, and what follows from that takes time to settle.
        with m.FSM(init="RESET") as fsm:
            with m.State("RUN"), m.If(outdated | self.halt):
                m.next = "FINISH_FRAME"
            with m.State("FINISH_FRAME"), m.If(self.between_frames):
                m.next = "DRAIN"
            with m.State("DRAIN"), m.If(self.empty):
                m.next = "STOP_MEMORY"
            with m.State("STOP_MEMORY"), m.If(self.memory_idle & ~self.halt):
                m.d.sync += self.in_force.eq(self.wanted)
                m.next = "RESET"
            with m.State("RESET"), m.If(resets.last):
                with m.If(outdated | self.halt):
                    m.next = "STOP_MEMORY"
                with m.Else():
                    m.next = "RUN"

        suspect_frames = Signal(range(_SUSPECT_FRAMES + 1))
        with m.If(self.sensor_fault):
            m.d.sync += suspect_frames.eq(_SUSPECT_FRAMES)
        with m.Elif(self.resetting):
            m.d.sync += suspect_frames.eq(0)
        with m.Elif(self.begins & suspect_frames.any()):
            m.d.sync += suspect_frames.eq(suspect_frames - 1)

        finishing = fsm.ongoing("FINISH_FRAME")
        m.d.comb += [
            self.pending.eq(~fsm.ongoing("RUN")),
            self.give_up.eq(finishing & suspect_frames.any() & self.starved),
            self.input_stopped.eq(self.pending & ~finishing),
            self.memory_stopped.eq(self.halt | fsm.ongoing("STOP_MEMORY")),
            self.resetting.eq(fsm.ongoing("RESET")),
        ]
        return m
