"""The manual is held to the code: keys, defaults, examples, options and links."""

import hashlib
import re
import tomllib
from dataclasses import MISSING
from pathlib import Path

import pytest

from semlight.config.load import load_text
from semlight_drivers.chips import CHIPS
from tests.support.config_keys import ALL_KEYS, FIELDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def reference_rows():
    """Each key of docs/config.md, with its default as printed."""
    rows = re.findall(
        r"^\| (`.*?) \| (.*?) \|", (ROOT / "docs/config.md").read_text(), re.MULTILINE
    )
    return [(key, default) for keys, default in rows for key in re.findall(r"`(\w+)`", keys)]


def test_the_reference_has_every_key_and_no_other():
    assert sorted({key for key, _ in reference_rows()}) == ALL_KEYS


def test_the_reference_gives_the_real_defaults():
    def as_toml(value):
        return list(map(as_toml, value)) if isinstance(value, tuple) else value

    printed = {}
    for key, default in reference_rows():
        try:
            printed.setdefault(key, []).append(tomllib.loads(f"v = {default.strip('`')}")["v"])
        except tomllib.TOMLDecodeError:
            printed[key].append(default)
    for spec in FIELDS:
        if spec.default is MISSING:
            assert "required" in printed[spec.name], spec.name
        elif spec.default not in (None, ""):
            assert as_toml(spec.default) in printed[spec.name], spec.name


def test_the_man_page_is_made_from_the_reference():
    made = (ROOT / "docs/man/semlight.toml.5").read_text()
    checksum = hashlib.sha256((ROOT / "docs/config.md").read_bytes()).hexdigest()
    assert checksum in made, "run: python3 scripts/config_man.py >docs/man/semlight.toml.5"
    assert re.findall(r"\*\*|`|\]\(|\|---", made) == []
    assert [key for key in ALL_KEYS if rf"\fB{key}\fR" not in made] == []


def test_the_commented_config_is_empty_as_shipped_and_loads_uncommented():
    shipped = (ROOT / "debian/semlight.toml").read_text()
    assert load_text(shipped, "shipped").devices == ()
    config = load_text(re.sub(r"^#(?=[\[\w])", "", shipped, flags=re.MULTILINE), "uncommented")
    assert [device.name for device in config.devices] == ["panel", "camera", "keypad"]
    assert config.devices[0].options.restore_floor == 100


def test_every_config_in_the_manual_loads_and_each_chip_has_one():
    chips = set()
    for page in PAGES:
        for text in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL):
            chips |= {device.chip for device in load_text(text, page.name).devices}
    assert chips == set(CHIPS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}

    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
