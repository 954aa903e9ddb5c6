"""The C of a core with a control port: its registers, its tables and its driver."""

from collections.abc import Sequence

import numpy as np

from .filling import filled
from .interface import Interface
from .registers import INTERRUPTS, MAGIC, STATUS_BITS, digest_words, register_map, table_writes
from .scene import mask_at, sizes
from .state_memory import state_bytes


def c_files(interface: Interface) -> dict[str, str]:
    """Make the text of each of these files, by its path."""
    plan = interface.plan
    width, height = sizes(plan)[-1]
    mask = mask_at(plan, (width, height))
    bad_pixels = [] if mask is None else np.flatnonzero(mask).tolist()
    values = {
        "NAME": interface.name,
        "prefix": interface.prefix,
        "PREFIX": interface.prefix.upper(),
        "PIXELS": width * height,
        "BAD_PIXELS": ", ".join(f"[{pixel}] = 1" for pixel in bad_pixels) or "0",
    }
    files = {name: filled(name, values) for name in ("driver.h", "driver.c", "driver_test.c")}
    files["registers.h"] = _register_header(interface)
    if plan.loadable:
        offsets = {register.name: register.offset for register in register_map(interface)}
        writes = [(offsets[register], value) for register, value in table_writes(interface)]
        files["rtl/tables.mem"] = "".join(f"{offset:02x}{value:08x}\n" for offset, value in writes)
        files["tables.h"] = _table_header(interface.prefix, writes)
    return files


def _guarded(symbol: str, lines: Sequence[str]) -> str:
    """Put a C header's lines within an include guard."""
    return "\n".join([f"#ifndef {symbol}_H", f"#define {symbol}_H", "", *lines, "", "#endif\n"])


def _register_header(interface: Interface) -> str:
    plan = interface.plan
    prefix = interface.prefix.upper()
    lines = ["/* Byte offsets of 32-bit registers. */"]
    for register in register_map(interface):
        symbol = f"{prefix}_{register.name}"
        lines.append(f"#define {symbol} 0x{register.offset:02x}u /* {register.meaning} */")
    for kind, flags, owner in (("STATUS", STATUS_BITS, "STATUS"), ("EVENT", INTERRUPTS, "IRQ_*")):
        lines += ["", f"/* The bits of {owner} */"]
        for bit, (name, meaning) in enumerate(flags.items()):
            lines.append(f"#define {prefix}_{kind}_{name} 0x{1 << bit:02x}u /* {meaning} */")

    digest = ", ".join(f"0x{word:08x}u" for word in digest_words(interface.digest))
    constants = {
        "MAGIC": f"0x{MAGIC:08x}u",
        "MODEL_DIGEST": f"{{{digest}}}",
        "PIXELS_PER_CYCLE": f"{plan.pixels_per_cycle}u",
    }
    if plan.datapath.setting:
        constants["MOST_PLANES"] = f"{plan.datapath.setting.format.high}u"
    if plan.datapath.history:
        constants["STATE_BYTES"] = f"{state_bytes(plan)}u"
    lines += ["", "/* Of this export. */"]
    lines += [f"#define {prefix}_{name} {value}" for name, value in constants.items()]
    return _guarded(f"{prefix}_REGISTERS", lines)


def _table_header(prefix: str, writes: list[tuple[int, int]]) -> str:
    lines = [
        "#include <stdint.h>",
        "",
        "/* To load this model, write each value at its offset. */",
        f"static const uint32_t {prefix}_table_writes[{len(writes)}][2] = {{",
    ]
    for offset, value in writes:
        lines.append(f"  {{0x{offset:02x}u, 0x{value:08x}u}},")
    lines.append("};")
    return _guarded(f"{prefix.upper()}_TABLES", lines)
