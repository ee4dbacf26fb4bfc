"""The semlight package, as an administrator meets it."""

import re
from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.service import CONFIG, STATE, panel, unit_property
from tests.vm.rig.system import install, output, read, run, wait_for

SHIPPED_CONFIG = Path("/mnt/source/debian/semlight.toml")


def complete(*words):
    script = """
        . /usr/share/bash-completion/completions/semlightctl
        COMP_WORDS=(semlightctl "$@") COMP_CWORD=$#
        _semlightctl
        echo "${COMPREPLY[@]}"
    """
    return set(output("bash", "-c", script, "bash", *words).split())


def test_the_examples_in_the_config_are_valid(tmp_path):
    uncommented = tmp_path / "semlight.toml"
    uncommented.write_text(re.sub(r"^#(?=[\[\w])", "", read(SHIPPED_CONFIG), flags=re.MULTILINE))
    report = output("semlightd", "--check", "--config", uncommented)
    assert all(chip in report for chip in ("SC5014", "SC621A", "SC653"))


@pytest.mark.parametrize(
    "page", ["man8/semlightd.8", "man1/semlightctl.1", "man8/semlightfs.8", "man1/semlight-probe.1"]
)
def test_manual_page_has_every_option(page):
    text = output("zcat", f"/usr/share/man/{page}.gz").replace("\\-", "-")
    options = set(re.findall(r"--[a-z-]+", output(Path(page).stem, "--help")))
    assert options
    assert {option for option in options if option not in text} == set()


def test_completion_offers_the_real_commands_and_devices(standard):
    refusal = run("semlightctl", "no-such-command", check=False).stderr
    commands = set(re.findall(r"[a-z]+", refusal.split("choose from")[1]))
    assert complete("") == commands
    assert complete("-d", "") == {"panel", "camera"}
    assert complete("-d", "camera", "flash", "t") == {"torch"}


@pytest.mark.slow
def test_purge_leaves_nothing_and_a_fresh_install_says_what_to_do(service, bus):
    service.start(boards.PANEL)
    panel.set(123)
    wait_for(STATE.exists)

    run("dpkg", "--purge", "semlight")
    try:
        assert service["ActiveState"] == "inactive"
        for path in (STATE.parent, CONFIG.parent, Path("/run/semlightd"), Path("/run/semlight")):
            assert not path.exists()
        # So that it is the installation that has to hand the node over.
        run("chown", "root", bus.node)
    finally:
        install("semlight")

    assert service["ActiveState"] == "active"
    assert unit_property("semlight-files.service", "ActiveState") == "active"
    assert service["UnitFileState"] == "enabled"
    assert str(CONFIG) in service["StatusText"]
    assert bus.node.owner() == "semlight"


@pytest.mark.parametrize(
    ("python", "smbus2", "installs"),
    [("3.13.5", "0.4.3", True), ("3.14.2", "0.4.3", False), ("3.14.2", "0.6.0", True)],
)
def test_it_does_not_install_with_a_smbus2_that_fails_on_that_python(
    tmp_path, python, smbus2, installs
):
    depends = output("dpkg-query", "--show", "--showformat=${Depends}", "semlight").split(", ")
    (tmp_path / "status").write_text(
        "".join(
            f"Package: {name}\nStatus: install ok installed\nArchitecture: all\n"
            f"Version: {version}\n\n"
            for name, version in (("python3", python), ("python3-smbus2", smbus2))
        )
    )
    clauses = ", ".join(clause for clause in depends if "smbus2" in clause)
    check = ("dpkg-checkbuilddeps", f"--admindir={tmp_path}", "-I", "-d", clauses)
    result = run(*check, "/mnt/source/debian/control", check=False)
    assert (result.returncode == 0) == installs, result.stderr
