"""Ending a command on Ctrl-C, wherever in the code that finds it."""

import signal
import sys
import threading
import traceback
from types import FrameType
from typing import Any, Self

_RETRY_SECONDS = 0.001


class Interrupts:
    """Within this block, Ctrl-C, ``kill`` and a closed terminal raise ``KeyboardInterrupt``.

    That can strike between any two steps, also of a library's clean-up, which may then raise an
    error of its own instead. So ``received`` is the number of such a signal, once one has come.
    """

    def __init__(self) -> None:
        self.received = 0
        self._handlers: dict[int, Any] = {}
        self._report_unraisable = sys.unraisablehook
        self._retries: list[threading.Timer] = []

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _signals_to_handle():
                self._handlers[number] = signal.signal(number, self._interrupt)
            sys.unraisablehook = self._on_unraisable
        return self

    def __exit__(self, *_: object) -> None:
        for retry in self._retries:
            retry.cancel()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        sys.unraisablehook = self._report_unraisable

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.received = number
        if any(caller.f_code in _MUST_NOT_RAISE for caller, _ in traceback.walk_stack(frame)):
            self._retry()
        else:
            raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Send an interrupt again that Python has dropped, because it struck in a finalizer.

        Other errors of finalizers are then those of half-made objects, and are not reported.
        """
        if not self.received:
            self._report_unraisable(unraisable)
        elif unraisable.exc_type is KeyboardInterrupt:
            self._retry()

    def _retry(self) -> None:
        retry = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [self.received])
        self._retries.append(retry)
        retry.start()


_MUST_NOT_RAISE = (
    # These would leave a lock held, and a pool's threads would wait for it forever.
    threading.Condition.__enter__.__code__,
    threading.Condition.__exit__.__code__,
    Interrupts._on_unraisable.__code__,  # whose exceptions are dropped too
)


def _signals_to_handle() -> list[int]:
    numbers: list[int] = []
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        numbers.append(signal.SIGINT)
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # Windows has no SIGHUP, and under nohup it must stay ignored.
        if number and signal.getsignal(number) != signal.SIG_IGN:
            numbers.append(number)
    return numbers
