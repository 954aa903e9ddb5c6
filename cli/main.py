"""The entry point."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .commands import command_parser, main_parser
from .messages import complain, tell

# A shell reports a program that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 128 + signal.SIGINT
_BROKEN_PIPE = 128 + 13  # SIGPIPE, which Windows does not define


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. An error is one message on standard error, and a non-zero result."""
    words = list(sys.argv[1:] if argv is None else argv)
    name = main_parser().parse_args(words[:1]).command
    from ..model.support.errors import JotnetError, lacks_memory
    from ..model.support.files import cause_of

    try:
        _run(name, words[1:])
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it closes the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    except Exception as error:
        if lacks_memory(error):
            message = "out of memory; raise its limit, or try a smaller picture or model"
        elif isinstance(error, JotnetError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error)
        else:
            raise
        complain(message)
        return 1
    return 0


def _run(name: str, words: list[str]) -> None:
    from ..model.support.files import protecting_inputs

    arguments = command_parser(name).parse_args(words)
    with protecting_inputs(), _termination_as_interrupt(), _warnings_as_messages():
        arguments.run(arguments)
    sys.stdout.flush()


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Make ``kill``, a scheduler's time limit and a closed terminal clean up as Ctrl-C does."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            # Windows has no SIGHUP, and under nohup it must stay ignored.
            if number and signal.getsignal(number) != signal.SIG_IGN:
                before[number] = signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _warnings_as_messages() -> Iterator[None]:
    """Print jotnet's own warnings as plain lines, each once."""
    from ..model.support.errors import JotnetWarning

    # A design that is refused half-built would add a warning for each of its parts.
    warnings.filterwarnings("ignore", message=".* created but never used")
    show_others = warnings.showwarning
    shown = set()

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        if not issubclass(category, JotnetWarning):
            show_others(message, category, *place)  # type: ignore[arg-type]
        elif str(message) not in shown:
            shown.add(str(message))
            tell("warning", [str(message)])

    with warnings.catch_warnings():
        warnings.simplefilter("always", JotnetWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield
