import gc
import importlib
import re
import shutil
from collections import defaultdict
from pathlib import Path

import pytest

from jotnet.studies.demo_video import write_sample_recording

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
# An example is left out if it begins with this comment, and a reason.
NOT_RUN = re.compile(r" *# Not run in CI, because \w")
SOURCE_PATH = re.compile(r"[` ]((?:boards|cli|hw|model|recordings|sim|studies|tests)/[\w/.-]*)")


def examples(page):
    blocks = re.findall(r"^ *```py\w*\n(.*?)^ *```", page.read_text(), re.S | re.M)
    return [block for block in blocks if not NOT_RUN.match(block)]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """The part of the demo's output that examples read."""
    folder = tmp_path_factory.mktemp("demo")
    write_sample_recording(folder)
    return folder


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, samples, tmp_path, monkeypatch):
    shutil.copytree(samples, tmp_path / "out/demo")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples(page)), {})
    gc.collect()  # an example's Core is never elaborated, and would warn at exit


def test_the_pages_that_teach_python_have_examples_that_run():
    for name in ("api.md", "architecture.md", "reconstructor.md", "tutorial.md"):
        assert examples(ROOT / "docs" / name)


def test_every_source_path_exists():
    for page in PAGES:
        for path in SOURCE_PATH.findall(page.read_text()):
            # NAME stands for a file that the reader is to write.
            assert (ROOT / path.split("NAME")[0]).exists(), (page.name, path)


def test_the_api_page_lists_exactly_the_public_names():
    listed, text = defaultdict(list), (ROOT / "docs/api.md").read_text()
    for package, names in re.findall(r"^\| `(jotnet\.\w+)` \|.*\|(.*)\|$", text, re.M):
        listed[package] += re.findall(r"`(\w+)`", names)
    assert len(listed) == 5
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
