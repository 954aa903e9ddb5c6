import gc
import importlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


@pytest.mark.parametrize("page", ["api.md", "architecture.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    assert examples
    exec("\n".join(examples), {})
    gc.collect()  # an example's Core is never elaborated, and would warn at exit


def test_the_api_page_lists_exactly_the_public_names():
    listed, text = defaultdict(list), (ROOT / "docs/api.md").read_text()
    for package, names in re.findall(r"^\| `(jotnet\.\w+)` \|.*\|(.*)\|$", text, re.M):
        listed[package] += re.findall(r"`(\w+)`", names)
    assert len(listed) == 4
    for package, names in listed.items():
        assert sorted(names) == sorted(importlib.import_module(package).__all__)


def test_every_link_leads_to_a_file_and_a_heading():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (file or page.name)
            assert target.exists(), (page.name, file)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, (page.name, file, anchor)
