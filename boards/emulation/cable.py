"""The host's end of a simulated link."""

from .simulator import BoardSimulator


class Cable:
    """Serves a host as its port. Simulated time passes only while the host waits."""

    def __init__(self, sim: BoardSimulator) -> None:
        self.sim = sim
        self.unsent = bytearray()

    def exchange(self) -> bytes:
        """Run for a moment: send some of ``unsent``, and return what arrives."""
        raise NotImplementedError

    def write(self, content: bytes) -> None:
        self.unsent += content

    def read(self, seconds: float) -> bytes:
        deadline = self.now() + seconds
        received = self.exchange()
        while not received and self.now() < deadline:
            received = self.exchange()
        return received

    def now(self) -> float:
        return self.sim.now * 1e-12

    def close(self) -> None:
        self.unsent.clear()
