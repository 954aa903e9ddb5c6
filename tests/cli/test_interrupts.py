"""Ctrl-C ends a command with one line and the status 130, wherever it strikes."""

import signal
import subprocess
import sys

import pytest

from jotnet.cli import boards

# Runs some work as a command, with a signal at the first event that meets a condition.
STRUCK = """
import os, signal, sys, threading, time, zipfile
from jotnet.cli import boards
from jotnet.cli.main import main
from jotnet.model.support.files import writing
from jotnet.model.support.threads import map_ahead
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
struck = threading.Event()

def strike(frame, event, called):
    inside = frame.f_code.co_qualname
    caller = frame.f_back.f_code.co_qualname
    if {condition}:
        sys.setprofile(None)
        struck.set()
        signal.raise_signal({number})

def write_an_archive():
    with writing("out.zip") as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr("member", "text")

def wait_for_threads():
    list(map_ahead(lambda _: struck.wait(10), range(2)))

def run(arguments):
    sys.setprofile(strike)
    {work}()
    for _ in range(1000):
        time.sleep(0.01)

boards.run = run
sys.exit(main(["boards"]))
"""

PLACES = {
    "a folder's removal": ("write_an_archive", "event == 'c_return' and called is os.close"),
    "an archive's member": ("write_an_archive", "inside == '_ZipWriteFile.__init__'"),
    "a constructor": ("write_an_archive", "caller == 'ZipFile.__init__' and inside == 'RLock'"),
    "a finalizer": ("write_an_archive", "inside == 'ZipFile.__del__'"),
    "a lock just taken": (
        "wait_for_threads",
        "(event, inside, caller) == ('c_return', 'Condition.__enter__', 'Future.result')",
    ),
    "a lock just released": (
        "wait_for_threads",
        "(event, inside) == ('c_return', 'Condition._release_save')",
    ),
}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("place", PLACES)
def test_an_interrupt_inside_a_library_is_still_an_interrupt(place, number, tmp_path):
    work, condition = PLACES[place]
    script = STRUCK.format(work=work, condition=condition, number=int(number))
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert (ended.returncode, ended.stderr) == (130, "jotnet: interrupted\n")


def test_a_program_keeps_its_own_handlers(jotnet, monkeypatch):
    caught = []
    hooks = (signal.getsignal(signal.SIGTERM), sys.unraisablehook)
    monkeypatch.setattr(boards, "run", lambda _: signal.raise_signal(signal.SIGINT))
    usual = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        jotnet("boards")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert caught == [signal.SIGINT]
    assert (signal.getsignal(signal.SIGTERM), sys.unraisablehook) == hooks
