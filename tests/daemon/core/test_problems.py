"""The registry of problems, and the catalog and the manual that explain its codes."""

import logging
import re
import subprocess
from pathlib import Path

from semlight.core.problems import SEVERITIES, Problems, message_id

ROOT = Path(__file__).parents[3]
CATALOG = ROOT / "systemd/semlight.catalog"
FAULTS = "led-open", "led-short", "over-temperature", "over-voltage", "unspecified"
CODES = SEVERITIES | dict.fromkeys(FAULTS, "error")


def test_a_problem_is_logged_once_with_its_fields_and_ends_by_its_subject(caplog):
    caplog.set_level(logging.INFO)
    daemon, device, changes = Problems(), Problems("panel"), []
    daemon.include(device)
    daemon.on_change.append(lambda: changes.append(len(daemon.listing())))
    for about in "thermal", "thermal", "ambient":
        device.set("sensor-lost", f"no\n{about}", about=about)
    device.clear("sensor-lost", about="thermal")
    device.clear("heat-limit")
    assert daemon.listing() == [("panel", "sensor-lost", "error", "no\\nambient")]
    assert changes == [1, 2, 1]
    first = caplog.records[0]
    assert (first.SEMLIGHT_DEVICE, first.SEMLIGHT_PROBLEM) == ("panel", "sensor-lost")
    assert f"-- {first.MESSAGE_ID}\nSubject: A sensor is missing" in CATALOG.read_text()
    assert [record.levelname for record in caplog.records] == ["ERROR", "ERROR", "INFO"]


def test_every_code_that_the_daemon_sets_has_a_severity():
    source = "".join(file.read_text() for file in (ROOT / "daemon").rglob("*.py"))
    used = set(re.findall(r'problems\.set\(\s*"([a-z-]+)"', source))
    assert "offline" in used
    assert used <= SEVERITIES.keys()


def test_the_manual_lists_every_code_under_its_severity():
    errors, notices = (ROOT / "docs/monitoring.md").read_text().split("## Notices")
    listed = {
        code: severity
        for severity, text in (("error", errors), ("notice", notices))
        for code in re.findall(r"^\| `([a-z-]+)` \|", text, re.MULTILINE)
    }
    assert listed == CODES | {"no-daemon": "error", "no-answer": "error"}


def test_journalctl_finds_the_advice_for_every_code(tmp_path):
    (directory := tmp_path / "usr/lib/systemd/catalog").mkdir(parents=True)
    (directory / CATALOG.name).write_bytes(CATALOG.read_bytes())
    journalctl = ["journalctl", f"--root={tmp_path}"]
    subprocess.run([*journalctl, "--update-catalog"], check=True)
    dump = subprocess.check_output([*journalctl, "--dump-catalog"], text=True)
    found = re.findall(r"^-- (\w+)$.*?code is ([a-z-]+)\.", dump, re.MULTILINE | re.DOTALL)
    assert {code: entry for entry, code in found} == {code: message_id(code) for code in CODES}
