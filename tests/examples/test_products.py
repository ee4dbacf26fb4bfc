"""What the three whole products have in common: configs, units, rules and READMEs."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from .product import CONFIG, EXAMPLES, PRODUCTS, REPOSITORY, Product

pytestmark = pytest.mark.parametrize("name", PRODUCTS)


def files_of(root):
    return {path.relative_to(root) for path in root.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    root = tmp_path_factory.mktemp("image")
    env = {"DESTDIR": str(root), "PYTHON": sys.executable, "BYTECODE": "no", "INIT": "systemd"}
    subprocess.run(REPOSITORY / "scripts/install", env=os.environ | env, check=True)
    return root


@pytest.fixture
def image(installed, name, tmp_path):
    """A root with systemd's own units, semlight, and the product as the package ships it."""
    root = shutil.copytree(installed, tmp_path / "root", symlinks=True)
    units = "usr/lib/systemd/system"
    shutil.copytree(f"/{units}", root / units, symlinks=True, ignore=only_ours, dirs_exist_ok=True)
    for program in ("bin/sh", "sbin/modprobe"):  # systemd-analyze only looks whether they exist
        (root / program).parent.mkdir(exist_ok=True)
        (root / program).touch(0o755)
    for part in ("etc", "usr"):
        source = root / "usr/share/doc/semlight/examples" / name / part
        shutil.copytree(source, root / part, dirs_exist_ok=True)
    return root


def only_ours(_directory, names):
    """A semlight that is installed on this machine must not replace the checkout's."""
    return [name for name in names if name.startswith("semlight")]


def test_the_config_has_no_warning(bus, name):
    result = bus.run("semlightd", "--check", "--strict", "--config", EXAMPLES / name / CONFIG)
    assert (result.returncode, result.stderr) == (0, "")


def test_it_starts_healthy(bus, name):
    health = Product(name, bus).ctl("health")
    assert (health["healthy"], health["details"]) == (True, [])


def test_systemd_accepts_the_units(image):
    directory = image / "etc/systemd/system"
    units = [path.name.replace("@", "@test") for path in directory.iterdir() if path.is_file()]
    assert units
    command = ("systemd-analyze", "verify", f"--root={image}", "--man=no", "semlight.service")
    result = subprocess.run([*command, *units], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_each_units_user_is_created(image):
    subprocess.run(["systemd-sysusers", f"--root={image}"], check=True)
    created = re.findall(r"^[^:]+", (image / "etc/passwd").read_text(), re.MULTILINE)
    for unit in (image / "etc/systemd/system").glob("*.service"):
        (user,) = re.findall(r"^User=(.*)", unit.read_text(), re.MULTILINE)
        assert user in created


def test_the_rules_give_the_daemon_the_configs_nodes_and_no_other(name):
    text = (EXAMPLES / name / CONFIG).read_text()
    (device,) = tomllib.loads(text)["devices"].values()
    rules = (EXAMPLES / name / "etc/udev/rules.d/60-semlight.rules").read_text()
    given = set(re.findall(r'KERNEL=="(.*?)".*OWNER="semlight"', rules))
    assert given == {f"i2c-{device['i2c_bus']}", *re.findall(r"gpiochip\d+", text), "event*"}


def test_the_package_has_every_file(installed, name):
    shipped = installed / "usr/share/doc/semlight/examples" / name
    assert files_of(shipped) == files_of(EXAMPLES / name)


def test_the_readme_lists_every_file(name):
    links = re.findall(r"\]\(((?:etc|usr)/.*?)\)", (EXAMPLES / name / "README.md").read_text())
    assert {*links, "README.md"} == set(map(str, files_of(EXAMPLES / name)))


def test_the_readmes_commands_print_what_it_says(bus, name):
    page = (EXAMPLES / name / "README.md").read_text()
    lines = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL)).splitlines()
    commands = [line[2:] for line in lines if line.startswith("$ ")]
    assert commands
    env = {"SHELL": shutil.which("bash"), "TMPDIR": str(bus.directory)}
    script = "\n".join(["set -eu", "exec 2>&1", *commands])
    demo = (REPOSITORY / "scripts/demo", "--shell", name)
    result = bus.run(*demo, env=env, stdin=None, input=script, cwd=bus.directory)
    assert result.stdout.splitlines() == [line for line in lines if not line.startswith("$ ")]
