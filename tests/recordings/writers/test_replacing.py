"""What stands at an output's name: links, modes, pipes, and the leftovers of killed runs."""

import os
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from jotnet.model import JotnetError, load_model, reconstruct_file, write_picture
from jotnet.model.support.files import make_folder, writing, writing_folder

KILLED = """
import os, signal
from jotnet.model.support.files import writing, writing_folder
with writing_folder("out") as folder, writing("out/picture.npy") as scratch:
    (folder / "00000.png").write_text("cut")
    scratch.write_text("cut")
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_file(path):
    with writing(path) as scratch:
        scratch.write_text("new")


def merge_file(path):
    with writing_folder(path.parent) as folder:
        (folder / path.name).write_text("new")


def reconstruct(output):
    np.save("in.npy", np.random.default_rng(0).integers(0, 2, (4, 8, 8), np.uint8))
    return reconstruct_file("in.npy", output, load_model("spad"), engine="float")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


either_way = pytest.mark.parametrize("write", [write_file, merge_file])


@either_way
@pytest.mark.parametrize("dangling", [False, True])
def test_a_link_is_written_through(write, dangling):
    real = make_folder("elsewhere") / "real"
    if not dangling:
        real.write_text("old")
    link = make_folder("out") / "link"
    link.symlink_to("../elsewhere/real")
    write(link)
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert os.listdir("out") + os.listdir("elsewhere") == ["link", "real"]


@either_way
def test_a_link_may_lead_to_another_disk(write):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == os.stat(".").st_dev:
        pytest.skip("there is no second disk")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as other:
        Path("link").symlink_to(f"{other}/real")
        write(Path("link"))
        assert Path(other, "real").read_text() == "new"


@pytest.mark.parametrize("dangling", [False, True])
def test_a_link_to_a_folder_is_kept(dangling):
    if not dangling:
        make_folder("real")
    Path("link").symlink_to("real")
    reconstruct("link")
    assert Path("link").is_symlink()
    assert os.listdir("real") == ["00000.png"]


def test_the_name_of_a_link_chooses_the_format():
    Path("link.npy").symlink_to("blob")
    write_picture("link.npy", np.eye(3), 1)
    assert (np.load("blob") == np.eye(3)).all()


@either_way
@pytest.mark.parametrize(("end", "cause"), [("link", "symbolic links"), ("no/file", "is missing")])
def test_a_link_that_leads_nowhere_is_an_error(write, end, cause):
    Path("link").symlink_to(end)
    with pytest.raises(JotnetError, match=cause):
        write(Path("link"))
    assert os.readlink("link") == end


@either_way
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_an_old_file_keeps_its_mode(write, mode):
    old = Path("old")
    old.write_text("old")
    old.chmod(mode)
    write(old)
    assert old.read_text() == "new"
    assert mode_of(old) == mode


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@either_way
def test_an_old_file_keeps_its_owner(write):
    Path("old").write_text("old")
    os.chown("old", 1234, 5678)
    write(Path("old"))
    assert (os.stat("old").st_uid, os.stat("old").st_gid) == (1234, 5678)


def test_unfinished_outputs_are_private_and_new_ones_have_the_usual_modes():
    with writing("file") as scratch, writing_folder("folder") as folder:
        scratch.write_text("new")
        assert mode_of(scratch.parent) == mode_of(folder.parent) == 0o700
    Path("usual").touch()
    assert mode_of(Path("file")) == mode_of(Path("usual"))
    assert mode_of(Path("folder")) == mode_of(make_folder("usual folder"))


@either_way
def test_a_read_only_file_is_refused(write, monkeypatch):
    old = Path("old")
    old.write_text("old")
    old.chmod(0o444)
    if os.geteuid() == 0:  # root may write any file
        monkeypatch.setattr(os, "access", lambda path, _: bool(mode_of(path) & stat.S_IWUSR))
    with pytest.raises(JotnetError, match="read-only"):
        write(old)
    assert old.read_text() == "old"


@either_way
def test_a_pipe_is_sent_the_bytes_and_stays(write):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(Path("pipe"))
        assert reader.read() == b"new"
    assert Path("pipe").is_fifo()


def test_a_file_that_the_shell_opened_is_added_to():
    Path("log").write_text("old ")
    with open("log", "a") as log:
        write_file(f"/dev/fd/{log.fileno()}")
    assert Path("log").read_text() == "old new"


def test_the_leftovers_of_a_killed_run_are_removed():
    make_folder("out")
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == -signal.SIGKILL
    assert len(os.listdir("out")) == 2
    reconstruct("out")
    assert os.listdir("out") == ["00000.png"]


def test_writing_a_file_removes_leftovers_too():
    make_folder("out")
    subprocess.run([sys.executable, "-c", KILLED])
    assert len(os.listdir("out")) == 2
    write_file("out/new")
    assert os.listdir("out") == ["new"]


def test_leftovers_that_may_be_in_use_stay_and_block_nothing():
    (make_folder("out/.0123456789ab.part") / "lock").write_text("jotnet on another machine\n")
    make_folder("out/.123456789abc.part")
    Path("out/.23456789abcd.part.npy").write_text("cut")
    before = os.listdir("out")
    reconstruct("out")
    assert set(os.listdir("out")) == {*before, "00000.png"}


def test_a_run_that_is_still_going_is_left_alone():
    with writing_folder(make_folder("out")) as folder:
        (folder / "first").write_text("new")
        with pytest.raises(JotnetError, match="another run"):
            reconstruct("out")
        merge_file(Path("out/second"))
    assert sorted(os.listdir("out")) == ["first", "second"]


def test_a_hidden_file_of_the_user_is_named():
    (make_folder("out") / ".notes.part").write_text("mine")
    with pytest.raises(JotnetError, match=r"not an empty folder, as it holds \.notes\.part"):
        reconstruct("out")


@pytest.mark.parametrize("name", ["run_0.5", "run.npy"])
def test_a_name_that_ends_in_a_separator_is_a_folder(name):
    assert reconstruct(name + os.sep).white is not None
    assert os.listdir(name) == ["00000.png"]
    with pytest.raises(JotnetError, match="names a folder"):
        write_picture("picture.npy" + os.sep, np.eye(3), 1)
