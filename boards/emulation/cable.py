"""The host's end of a simulated link."""

from .simulator import BoardSimulator


class Cable:
    """A port whose clock is the simulation's, which runs only while the host waits."""

    def __init__(self, sim: BoardSimulator) -> None:
        self.sim, self.unsent = sim, bytearray()

    def exchange(self) -> bytes:
        """Run for a moment: send some of ``unsent``, and return what arrives."""
        raise NotImplementedError

    def write(self, content: bytes) -> None:
        self.unsent += content

    def read(self, seconds: float) -> bytes:
        deadline = self.now() + seconds
        while not (received := self.exchange()) and self.now() < deadline:
            pass
        return received

    def now(self) -> float:
        return self.sim.now * 1e-12

    def close(self) -> None:
        self.unsent.clear()
