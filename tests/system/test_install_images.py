"""The install steps of the Buildroot package and the Yocto recipe, run without their builders."""

import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
RECIPE = (REPOSITORY / "scripts/yocto/recipes-bsp/semlight/semlight_git.bb").read_text()
SITE = "usr/lib/python3.x/site-packages"


def make_with_buildroot(directory, **settings):
    """Gives the package the variables that Buildroot would, and runs its install commands."""
    (directory / "host/bin").mkdir(parents=True)
    (directory / "host/bin/python3").symlink_to(sys.executable)
    variables = {
        "BR2_EXTERNAL_SEMLIGHT_PATH": REPOSITORY / "scripts/buildroot",
        "BR2_PACKAGE_SEMLIGHT": "y",
        "BR2_PACKAGE_PYTHON_SMBUS2": "y",
        "BR_BUILDING": "y",
        "HOST_DIR": directory / "host",
        "PYTHON3_VERSION_MAJOR": "3.x",
        "TARGET_DIR": directory,
        **settings,
    }
    makefile = (
        "include $(BR2_EXTERNAL_SEMLIGHT_PATH)/external.mk\n"
        "$(SEMLIGHT_SITE)/.stamp_target_installed:\n\t$(SEMLIGHT_INSTALL_TARGET_CMDS)\n"
    )
    command = ["make", "--file=-", *(f"{name}={value}" for name, value in variables.items())]
    return subprocess.run(command, input=makefile, capture_output=True, text=True)


def test_buildroot_gets_code_that_runs_once_only_its_bytecode_is_left(tmp_path):
    result = make_with_buildroot(tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert os.access(tmp_path / "etc/init.d/S15semlight", os.X_OK)
    assert not [*tmp_path.rglob("__pycache__"), *tmp_path.rglob("*.service")]
    assert not (tmp_path / "usr/bin/semlightfs").exists()

    subprocess.run([sys.executable, "-m", "compileall", "-qb", tmp_path / SITE], check=True)
    for source in (tmp_path / SITE).rglob("*.py"):
        source.unlink()
    check = (sys.executable, tmp_path / "usr/bin/semlightd", "--simulate", "--check")
    assert "SC653" in subprocess.check_output(check, env={"PYTHONPATH": tmp_path / SITE}, text=True)


def test_a_buildroot_without_smbus2_is_refused(tmp_path):
    result = make_with_buildroot(tmp_path, BR2_PACKAGE_PYTHON_SMBUS2="")
    assert result.returncode
    assert "2025.05" in result.stderr


@pytest.mark.parametrize("init", ["busybox", "systemd"])
def test_yoctos_init_finds_what_the_recipe_installs(tmp_path, init):
    variables = {
        "D": tmp_path,
        "S": REPOSITORY,
        "PYTHON": sys.executable,
        "PYTHON_SITEPACKAGES_DIR": f"/{SITE}",
        "SEMLIGHT_INIT": init,
        "nonarch_base_libdir": "/usr/lib",
        "sysconfdir": "/etc",
        "BYTECODE": "no",  # to save time
    }
    do_install = re.search(r"^do_install\(\) \{$(.*?)^\}$", RECIPE, re.DOTALL | re.MULTILINE)[1]
    subprocess.run(["sh", "-euc", do_install], env=os.environ | variables, check=True)

    links = {path.parent.name for path in tmp_path.glob("etc/rc?.d/*") if os.access(path, os.X_OK)}
    assert links == ({"rc0.d", "rc5.d", "rc6.d"} if init == "busybox" else set())
    units = {path.name for path in tmp_path.glob("usr/lib/systemd/system/*.service")}
    assert ("semlight.service" in units) == (init == "systemd")
    assert "semlight-files.service" not in units


def test_the_recipe_has_the_checksum_of_the_licence():
    assert hashlib.md5((REPOSITORY / "LICENSE").read_bytes()).hexdigest() in RECIPE
