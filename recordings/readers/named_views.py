"""Views that only the names of a folder's files tell apart."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ...model.support.errors import JotnetError
from .choice import VIEW_SETTINGS, choose
from .layout import Layout
from .png import gate_steps

_NUMBER = re.compile(r"([A-Z]?[a-z]*|[A-Z]+)[ _=-]?(\d+)")
_SPAD512_GATED = re.compile(r"IMG\d{5}-\d{4}", re.IGNORECASE)
# Micro-Manager 1.4 has the time, the channel's name and the slice, in a folder for each position.
_MICROMANAGER_1 = re.compile(r"img_\d{9}_(.*)_(\d{3})\.tiff?")
_MICROMANAGER_2 = re.compile(r"img_channel\d+_position\d+_time\d+_z\d+\.tiff?")

_VIEW_WORDS = {
    "channel": "channel",
    "chan": "channel",
    "ch": "channel",
    "position": "position",
    "pos": "position",
    "fov": "position",
    "site": "position",
    "well": "position",
    "tile": "position",
    "xy": "position",
    "gate": "gate",
    "delay": "gate",
}
# Alone, these may number a plain series. They are views only beside another running number.
_SHORT_WORDS = {"c": "channel", "z": "position", "slice": "position"}
# These have other meanings too, so they are views only beside a number that is named as time.
_LETTERS = {"w": "channel", "s": "position", "p": "position", "g": "gate"}
_TIME_WORDS = ("t", "time", "frame", "plane")
_PART_WORDS = ("part", "run", "batch", "block", "chunk", "cycle", "segment", "burst", "file")
_MOST_NAMED_CH = 16  # more of them, with no other number, are chunks

_Labels = dict[str, dict[Path, tuple[str, ...]]]
"""For each setting, the parts of each file's name that say which view it is."""


@dataclass(frozen=True)
class NamedView:
    """The ``files`` of one view, the settings that had them ``chosen``, and any ``notes``."""

    files: list[Path]
    chosen: frozenset[str]
    notes: list[str]


@dataclass(frozen=True)
class _Field:
    """A number that all the names have, with the word before it."""

    word: str
    values: list[int]
    in_folder: bool

    @property
    def runs(self) -> bool:
        return len(set(self.values)) > 1


def is_micromanager_image(file: Path) -> bool:
    """Tell whether a file is named as Micro-Manager names an image that has a file to itself."""
    return bool(_MICROMANAGER_1.fullmatch(file.name) or _MICROMANAGER_2.fullmatch(file.name))


def choose_named_view(path: Path, root: Path, files: list[Path], layout: Layout) -> NamedView:
    """Take the files of one view from those of the capture at ``path``."""
    if all(_MICROMANAGER_1.fullmatch(file.name) for file in files):
        labels = _micromanager_labels(files, root)
        notes: list[str] = []
    else:
        labels, notes = _numbered_labels(files, root, layout)

    chosen = set()
    for setting, label_of in labels.items():
        views = sorted({label_of[file] for file in files}, key=_natural_order)
        if len(views) < 2:
            continue
        names = {number: " ".join(view) for number, view in enumerate(views)}
        try:
            view = views[choose(setting, names, getattr(layout, setting))]
        except JotnetError as error:
            raise JotnetError(f"cannot read the capture {path}: {error}") from error
        counts = Counter(label_of[file] for file in files)
        files = [file for file in files if label_of[file] == view]
        chosen.add(setting)
        if len(files) < max(counts.values()):
            notes.append(
                f"files are missing, or the run stopped early: {' '.join(view)} has "
                f"{len(files):,}, and another {setting} has {max(counts.values()):,}"
            )
    return NamedView(files, frozenset(chosen), notes)


def _natural_order(label: tuple[str, ...]) -> list[int | str]:
    pieces = re.split(r"(\d+)", " ".join(label))
    return [int(piece) if piece.isdecimal() else piece for piece in pieces]


def _micromanager_labels(files: list[Path], root: Path) -> _Labels:
    labels: _Labels = {"position": {}, "channel": {}}
    for file in files:
        channel, depth = _MICROMANAGER_1.findall(file.name)[0]
        labels["position"][file] = (*file.parent.relative_to(root).parts, f"z{depth}")
        labels["channel"][file] = (channel,)
    return labels


def _numbered_labels(files: list[Path], root: Path, layout: Layout) -> tuple[_Labels, list[str]]:
    """Read the views from the words before the names' numbers. Returns them, and any notes."""
    fields = _fields(files, root)
    running = [field for field in fields if field.runs]
    settings = [_setting_of(field, fields) for field in running]
    notes = []
    if running and running[-1] is fields[-1] and settings[-1] is None:
        unexplained = [field for field, name in zip(running, settings, strict=True) if not name]
        in_doubt = _may_count_views(unexplained)
        if _is_gated(files[0]) or (in_doubt and layout.gate is not None):
            settings[-1] = "gate"
        elif in_doubt:
            notes.append(
                f"names such as {files[0].name} have two running numbers, and all the files were "
                "read as one series in time. If the last counts gates or other views, "
                "choose one with `gate=N`"
            )

    labels: _Labels = {}
    for setting in VIEW_SETTINGS:
        own = [field for field, name in zip(running, settings, strict=True) if name == setting]
        labels[setting] = {
            file: tuple(f"{field.word or setting} {field.values[index]}" for field in own)
            for index, file in enumerate(files)
        }
    return labels, notes


def _fields(files: list[Path], root: Path) -> list[_Field]:
    """Split the names into their numbers. Folders count only if all files have as many."""
    with_folders = [file.relative_to(root).with_suffix("").as_posix() for file in files]
    for names in (with_folders, [file.stem for file in files]):
        rows = [_NUMBER.findall(name) for name in names]
        if len(set(map(len, rows))) > 1:
            continue
        folder_numbers = len(rows[0]) - len(_NUMBER.findall(files[0].stem))
        fields = []
        for index, column in enumerate(zip(*rows, strict=True)):
            word = column[0][0].casefold()
            values = [int(digits) for _, digits in column]
            fields.append(_Field(word, values, in_folder=index < folder_numbers))
        return fields
    return []


def _setting_of(field: _Field, fields: list[_Field]) -> str | None:
    others = [other for other in fields if other is not field]
    another_runs = any(other.runs for other in others)
    if field.word == "ch" and len(set(field.values)) > _MOST_NAMED_CH and not another_runs:
        return None
    if field.word in _VIEW_WORDS:
        return _VIEW_WORDS[field.word]
    times = [other for other in others if other.word in _TIME_WORDS]
    if field.word in _SHORT_WORDS and (another_runs or times):
        return _SHORT_WORDS[field.word]
    if field.word in _LETTERS and any(time.runs for time in times):
        return _LETTERS[field.word]
    return None


def _is_gated(file: Path) -> bool:
    """Tell whether the last number in a file's name is a SPAD512's gate step."""
    if file.suffix.lower() != ".png":
        return False
    steps = gate_steps(file)
    if steps is not None and re.search(r"\d\D+\d+$", file.stem):
        return steps > 1
    return bool(_SPAD512_GATED.fullmatch(file.stem))


def _may_count_views(running: list[_Field]) -> bool:
    """Tell whether the last of a name's numbers starts over, with no word to say what it counts."""
    in_name = [field for field in running if not field.in_folder]
    if len(in_name) < 2:
        return False
    before, last = in_name[-2:]
    if last.word in _TIME_WORDS or last.word in _PART_WORDS or before.word in _PART_WORDS:
        return False
    return len(set(last.values)) < len(last.values)
