"""scripts/install, as a packager runs it. tests/vm and tests/boot start what it has installed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from semlight import __version__

SCRIPT = Path(__file__).parents[2] / "scripts/install"
SITE = "opt/python"


def install(directory, **settings):
    defaults = {"DESTDIR": "the root", "PYTHON": sys.executable, "PYTHON_SITE": f"/{SITE}"}
    env = {"PATH": os.environ["PATH"], **defaults, **settings}
    return subprocess.run(SCRIPT, cwd=directory, env=env, capture_output=True, text=True)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Installed over an earlier release."""
    root = tmp_path_factory.mktemp("install") / "the root"
    for earlier in ("etc/semlight/semlight.toml", f"{SITE}/semlight/gone.py"):
        (root / earlier).parent.mkdir(parents=True)
        (root / earlier).write_text("# earlier\n")
    result = install(root.parent)
    assert (result.returncode, result.stderr) == (0, "")
    return root


@pytest.mark.parametrize("program", ["semlightd", "semlightctl", "semlightfs", "semlight-probe"])
def test_each_program_runs_from_the_installed_bytecode(root, program):
    command = (sys.executable, "-Bv", root / "usr/bin" / program, "--version")
    result = subprocess.run(
        command, env={"PYTHONPATH": root / SITE}, capture_output=True, text=True
    )
    assert result.stdout == f"{program} {__version__}\n"
    loaded = [line for line in result.stderr.splitlines() if line.startswith("# code object from")]
    ours = [line for line in loaded if str(root) in line]
    assert ours
    assert [line for line in ours if not line.endswith(".pyc'")] == []


def test_the_config_is_kept_and_old_modules_are_not(root):
    assert (root / "etc/semlight/semlight.toml").read_text() == "# earlier\n"
    assert not (root / SITE / "semlight/gone.py").exists()


def test_no_file_names_the_build_machines_directories(root):
    files = [path for path in root.rglob("*") if path.is_file()]
    for directory in (root, SCRIPT.parents[1] / "daemon"):
        assert [path for path in files if bytes(directory) in path.read_bytes()] == []


@pytest.mark.parametrize(
    ("setting", "value", "words"),
    [
        ("DESTDIR", "", "usage"),
        ("BYTECODE", "0", "yes or no"),
        ("FILE_TREE", "maybe", "FILE_TREE"),
        ("INIT", "runit", "systemd, busybox or both"),
        ("PYTHON", "false", "3.11 or later"),
        ("PYTHON_SITE", "usr/lib", "absolute"),
        ("ROOTLIBDIR", "lib", "absolute"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_installed(tmp_path, setting, value, words):
    result = install(tmp_path, **{setting: value})
    assert result.returncode == 2
    assert words in result.stderr
    assert list(tmp_path.iterdir()) == []
