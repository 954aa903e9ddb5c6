"""Names that a reviewer can follow, in Verilog that Yosys has written. Nothing else changes."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from amaranth.hdl import Fragment, Instance, MemoryInstance

_MODULE = re.compile(r"^module (\S+?) ?\(.*?^endmodule\n", re.MULTILINE | re.DOTALL)
_ESCAPED = r"\\\S+ "
_NAME = re.compile(rf"{_ESCAPED}|(?<![\w'$])[A-Za-z_]\w*")
_UNNAMED = re.compile(r"\\\$\S+ |_\d+_")
_STATEMENT = re.compile(r"^  (?=assign|always|[^ ]\S* +\S+ +\($)", re.MULTILINE)
_TARGET = re.compile(
    rf"(?:assign |^ +(?:\S+: +)?)({_ESCAPED}|\w+)(?:\[[^=]*\])? +<?= ", re.MULTILINE
)
_INSTANCE = re.compile(
    rf"^  ({_ESCAPED}) ({_ESCAPED}|\w+) \(\n(.*?)^  \);\n", re.MULTILINE | re.DOTALL
)
_PORT = re.compile(rf"^    \.({_ESCAPED}|\w+)\(", re.MULTILINE)

ChildNames = Callable[[str], tuple[str, dict[str, str]]]
"""This gives a module's new name, and those of its ports."""


def name_submodules(fragment: Fragment) -> None:
    """Name each anonymous submodule after its class, as in ``output_fifo_0``."""
    counts: Counter[str] = Counter()
    for index, (child, name, *rest) in enumerate(fragment.subfragments):
        if name is None:
            kind = _kind(child)
            fragment.subfragments[index] = (child, f"{kind}_{counts[kind]}", *rest)
            counts[kind] += 1
        if not isinstance(child, Instance | MemoryInstance):
            name_submodules(child)


def _kind(fragment: Fragment) -> str:
    class_name = type(fragment.origins[0]).__name__ if fragment.origins else "Part"
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", class_name).lower().strip("_")


def tidy(text: str, top: str) -> str:
    """Name each net after what it feeds, and write identical modules once."""
    modules = {match[1]: match[0] for match in _MODULE.finditer(text)}
    finished: dict[str, tuple[str, dict[str, str]]] = {}  # each module's stand-in, and its ports
    users: dict[str, list[str]] = {}  # the modules that share each body
    stand_ins: dict[str, str] = {}

    def finish(module: str) -> tuple[str, dict[str, str]]:
        if module not in finished:
            _, _, body = modules[module].partition("(")
            names = _plain_names(_INSTANCE.sub(_connections_only, body))
            body = _renamed(body, names, lambda child: finish(child.strip()))
            users.setdefault(body, []).append(module)
            finished[module] = (stand_ins.setdefault(body, f"`{len(stand_ins)}`"), names)
        return finished[module]

    finish(top)
    taken: set[str] = set()
    final = {}
    for body, paths in reversed(users.items()):
        final[stand_ins[body]] = _unique(_module_name(paths, top), taken)
    text = "\n".join(f"module {stand_ins[body]}({body}" for body in reversed(users))
    return re.sub(r"`\d+`", lambda stand_in: final[stand_in[0]], text)


def _connections_only(instance: re.Match[str]) -> str:
    """Reduce an instance to its name and the nets on its ports."""
    return f"  instance {instance[2]} (\n{_PORT.sub('    (', instance[3])}  );\n"


def _module_name(paths: list[str], top: str) -> str:
    """Name a module by its stage and the part within that, or by its kind if several share it."""
    parts = paths[0].lstrip("\\").split(".")[1:]
    if len(paths) > 1:
        parts = [re.sub(r"_?\d+", "", parts[-1])]
    elif parts[:2] == ["core", "stages"] and parts[2:]:
        parts = parts[2:]
    return _identifier("_".join([top, *parts]))


def _identifier(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name).strip("_")


def _unique(name: str, taken: set[str]) -> str:
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    taken.add(candidate)
    return candidate


def _plain_names(body: str) -> dict[str, str]:
    """Choose a plain identifier for each escaped one, and for each net that has no name."""
    present = dict.fromkeys(_NAME.findall(_without_attributes(body)))
    taken = set(present)
    statements = _STATEMENT.split(body)[1:]
    in_order = dict.fromkeys(name for statement in statements for name in _NAME.findall(statement))
    feeds = _what_each_feeds(statements)
    names = {}
    for name in in_order | present:
        if name.startswith("\\") and not _UNNAMED.fullmatch(name):
            # Amaranth numbers a repeated name, and escapes one that is a keyword.
            stem = _identifier(re.sub(r"\$\d+", "", name))
            taken.add(stem)
            names[name] = _unique(f"n_{stem}" if stem[:1].isdigit() else stem, taken)
    for name in in_order | present:
        if _UNNAMED.fullmatch(name):
            owner = next(_downstream(name, feeds), None)
            stem = _identifier(re.sub(r"\$\d+", "", owner or "unused"))
            names[name] = _unique(f"{stem}_in", taken)
    return names


def _without_attributes(text: str) -> str:
    return re.sub(r"\(\* .*? \*\)", "", text)


def _what_each_feeds(statements: list[str]) -> dict[str, list[str]]:
    feeds: dict[str, list[str]] = defaultdict(list)
    for statement in statements:
        if statement.startswith("instance"):
            targets = _NAME.findall(statement)[1:2]
        else:
            targets = _TARGET.findall(statement)
        for name in _NAME.findall(statement):
            feeds[name] += targets
    return feeds


def _downstream(name: str, feeds: dict[str, list[str]]) -> Iterator[str]:
    """List the named nets that an unnamed one leads to, the nearest first."""
    queue = [name]
    seen = {name}
    for net in queue:
        for sink in feeds[net]:
            if sink in seen:
                continue
            seen.add(sink)
            if _UNNAMED.fullmatch(sink):
                queue.append(sink)
            else:
                yield sink


def _renamed(body: str, names: dict[str, str], child_names: ChildNames) -> str:
    """Apply new names. An instance also gets those of its module and of that module's ports."""

    def nets(text: str) -> str:
        return _NAME.sub(lambda name: names.get(name[0], name[0]), text)

    pieces = []
    done = 0
    for instance in _INSTANCE.finditer(body):
        module, ports = child_names(instance[1])
        pieces += [nets(body[done : instance.start()]), f"  {module} {nets(instance[2])} (\n"]
        for line in instance[3].splitlines(keepends=True):
            port = _PORT.match(line)
            assert port
            pieces.append(f"    .{ports.get(port[1], port[1])}({nets(line[port.end() :])}")
        pieces.append("  );\n")
        done = instance.end()
    return _sorted_declarations("".join([*pieces, nets(body[done:])]))


def _sorted_declarations(body: str) -> str:
    """Sort the plain wires, whose order followed from names that told identical modules apart."""
    header, header_end, rest = body.partition(";\n")
    lines = rest.splitlines(keepends=True)
    places = [
        index
        for index, line in enumerate(lines)
        if line.startswith("  wire ") and not lines[index - 1].startswith("  (*")
    ]
    ports = set(_NAME.findall(header))  # whose wires must stay behind their directions
    places = [index for index in places if _NAME.findall(lines[index])[-1] not in ports]
    for index, line in zip(places, sorted(lines[index] for index in places), strict=True):
        lines[index] = line
    return header + header_end + "".join(lines)
