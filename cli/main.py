"""The entry point."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .commands import command_parser, main_parser
from .interrupts import Interrupts
from .messages import complain, tell

# A shell reports a program that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 128 + signal.SIGINT
_BROKEN_PIPE = 128 + 13  # SIGPIPE, which Windows does not define


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. An error is one message on standard error, and a non-zero result."""
    words = list(sys.argv[1:] if argv is None else argv)
    name = main_parser().parse_args(words[:1]).command
    with Interrupts() as interrupts:
        try:
            _run(name, words[1:])
        except BrokenPipeError:
            # The reader left, as `head` does. Python would complain again on closing the stream.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
        except (KeyboardInterrupt, Exception) as error:
            if interrupts.received or isinstance(error, KeyboardInterrupt):
                complain("interrupted")
                return _INTERRUPTED
            message = _message_for(error)
            if message is None:
                raise
            complain(message)
            return 1
    return 0


def _message_for(error: Exception) -> str | None:
    """Word an error for the user. A bug has no message, and keeps its traceback."""
    from ..model.support.errors import JotnetError, lacks_memory
    from ..model.support.files import cause_of

    if lacks_memory(error):
        return "out of memory; raise its limit, or try a smaller picture or model"
    if isinstance(error, JotnetError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error)
    return None


def _run(name: str, words: list[str]) -> None:
    from ..model.support.files import protecting_inputs

    arguments = command_parser(name).parse_args(words)
    with protecting_inputs(), _warnings_as_messages():
        arguments.run(arguments)
    sys.stdout.flush()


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
