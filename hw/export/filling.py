"""Filling in the files of ``templates``."""

import re
from collections.abc import Mapping
from pathlib import Path

_FOLDER = Path(__file__).with_name("templates")


def template(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def filled(name: str, values: Mapping[str, object], applies: Mapping[str, bool] = {}) -> str:
    """Keep each ``// if NAME`` section of a template that applies, and fill in each ``@NAME@``."""

    def section(match: re.Match[str]) -> str:
        condition, body = match.groups()
        return body if applies[condition] else ""

    text = re.sub(r"(?s)// if (\w+)\n(.*?)// end\n", section, template(name))
    return re.sub(r"@(\w+)@", lambda match: str(values[match[1]]), text)
