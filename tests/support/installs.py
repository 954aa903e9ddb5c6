"""jotnet as a user gets it: the tracked files, their wheel, and the commands of a page."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Every other top-level folder is taken for a package, so that a new one cannot be forgotten.
NOT_PACKAGES = {".ci", "docs", "tests"}
# A command is left out if its comment gives one of these reasons.
NOT_RUN = re.compile(r"\s#.*\b(takes minutes|needs a board)\b")


def run(command, folder, environment=None):
    """Run a command that must succeed, and return all that it printed."""
    result = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-4000:]
    return result.stdout


def tracked_files():
    """List the files that the next commit would hold."""
    names = run(["git", "ls-files", "-z"], ROOT).split("\0")
    return [name for name in names if (ROOT / name).is_file()]


def copy_checkout(folder):
    """Copy the tracked files alone, because an old egg-info or build folder can hide a gap."""
    for name in tracked_files():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def build_wheel(source):
    run([sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", "."], source)
    (wheel,) = (source / "dist").glob("*.whl")
    return wheel


def package_files():
    """List the tracked files that users must get."""
    in_folders = [name for name in tracked_files() if "/" in name]
    return {name for name in in_folders if name.split("/")[0] not in NOT_PACKAGES}


def wheel_files(wheel):
    """List what a wheel installs, by the paths that the files have in the checkout."""
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    return {name.removeprefix("jotnet/") for name in names if ".dist-info/" not in name}


def install(wheel, folder):
    """Install a wheel in a new environment, and return the variables that activate it."""
    run([sys.executable, "-m", "venv", folder], wheel.parent)
    environment = dict(os.environ)
    environment.pop("PYTHONPATH", None)
    environment["PATH"] = f"{folder / 'bin'}{os.pathsep}{environment['PATH']}"
    run([folder / "bin/pip", "install", "--no-compile", wheel], folder, environment)
    return environment


def shell_commands(markdown):
    """List the lines of a page's shell blocks, but for those that say why they are not run."""
    blocks = re.findall(r"^ *```(?:sh|bash|shell)\n(.*?)^ *```", markdown, re.S | re.M)
    # A line that ends in a backslash goes on in the next.
    lines = re.split(r"(?<!\\)\n", "".join(blocks))
    return [line for line in lines if line.strip() and not NOT_RUN.search(line)]


def run_page(markdown, folder, environment=None):
    """Type a page's commands into one shell, so that ``cd`` and variables last."""
    commands = shell_commands(markdown)
    assert commands, "the page has no shell commands"
    script = "\n".join(commands)
    return run(["bash", "-e", "-x", "-o", "pipefail", "-c", script], folder, environment)
