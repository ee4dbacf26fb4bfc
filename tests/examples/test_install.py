"""What a newcomer does: the demo, and pip from a wheel or from git."""

import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
pytestmark = pytest.mark.timeout(600)  # they download


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_demo_ends_by_itself_and_shows_the_models():
    output = run(REPOSITORY / "scripts/demo", stdin=subprocess.DEVNULL)
    for line in ("fault led-open:", "model: led1 0 mA", "active: none", "flash 100 mA", "# Done"):
        assert line in output


def test_the_demos_shell_is_on_its_bus():
    commands = "semlightctl set 42; semlightctl get"
    assert run(REPOSITORY / "scripts/demo", "--shell", input=commands) == "42\n"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_gives_a_working_daemon_outside_the_checkout(tmp_path, source):
    pip = (sys.executable, "-m", "pip", "--quiet")
    target = f"git+{REPOSITORY.as_uri()}"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, REPOSITORY)
        (target,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = ("--python", tmp_path / "venv/bin/python")
    run(*pip, *python, "install", "--only-binary", ":all:", target)

    script = """venv/bin/semlightd --simulate --bus session &
        until venv/bin/semlightctl --bus session get 2>/dev/null; do kill -0 $! || exit; done
        kill $!; wait $!"""
    assert run("dbus-run-session", "--", "sh", "-c", script, cwd=tmp_path) == "500\n"
