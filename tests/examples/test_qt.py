"""Qt's own tools on the interface files, and docs/examples/brightness.cpp against the daemon."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.processes import wait_for
from tests.support.rig import SC5014

REPOSITORY = Path(__file__).parents[2]
INTERFACES = sorted(REPOSITORY.glob("dbus/*.xml"))
# Qt 6.4 cannot marshal a tuple by itself.
TUPLE_OPERATORS = """
using Event = std::tuple<qulonglong, QString, bool>;
using Problem = std::tuple<QString, QString, QString, QString>;
template <class... T> QDBusArgument &operator<<(QDBusArgument &to, const std::tuple<T...> &fields) {
    to.beginStructure();
    std::apply([&](const T &...field) { (to << ... << field); }, fields);
    to.endStructure();
    return to;
}
template <class... T>
const QDBusArgument &operator>>(const QDBusArgument &from, std::tuple<T...> &) {
    return from;
}
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    return result.stdout


def qt_tool(name):
    directory = "bindir" if name == "qdbusxml2cpp" else "libexecdir"
    return Path(run("pkg-config", f"--variable={directory}", "Qt6Core").strip(), name)


def annotated_types():
    """Each (signature, C++ type) that an annotation joins."""
    for file in INTERFACES:
        for member in ElementTree.parse(file).iterfind("interface/*"):
            signatures = {"QtTypeName": member.get("type")}
            for direction in ("in", "out"):
                for n, argument in enumerate(member.iterfind(f"arg[@direction='{direction}']")):
                    signatures[f"{direction.title()}{n}"] = argument.get("type")
            for annotation in member.iterfind("annotation"):
                yield signatures[annotation.get("name").rpartition(".")[2]], annotation.get("value")


@pytest.mark.parametrize("file", INTERFACES, ids=lambda file: file.stem)
def test_qdbusxml2cpp_takes_every_interface(file):
    assert f'return "{file.stem}";' in run(qt_tool("qdbusxml2cpp"), "-p", "-", file)


def test_every_proxy_compiles_and_each_annotated_type_has_its_signature(tmp_path):
    source = "#include <QtDBus/QtDBus>\n"
    for file in INTERFACES:
        run(qt_tool("qdbusxml2cpp"), "-m", "-p", file.stem, file, cwd=tmp_path)
        run(qt_tool("moc"), f"{file.stem}.h", "-o", f"{file.stem}.moc", cwd=tmp_path)
        source += f'#include "{file.stem}.cpp"\n'
    types = sorted(set(annotated_types()))
    source += TUPLE_OPERATORS + "int main() {\nqDBusRegisterMetaType<Event>();\n"
    source += "qDBusRegisterMetaType<Problem>();\n"
    for _, name in types:
        source += f"puts(QDBusMetaType::typeToSignature(qDBusRegisterMetaType<{name}>()));\n"
    (tmp_path / "all.cpp").write_text(source + "}\n")
    flags = run("pkg-config", "--cflags", "--libs", "Qt6DBus").split()
    run("g++", "-std=c++17", "-fPIC", "all.cpp", *flags, cwd=tmp_path)
    assert run(tmp_path / "a.out").split() == [signature for signature, _ in types]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    build = tmp_path_factory.mktemp("build")
    options = (f"-DINTERFACES={REPOSITORY}/dbus", "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror")
    run("cmake", "-S", REPOSITORY / "docs/examples", "-B", build, *options)
    run("cmake", "--build", build)
    return build / "brightness"


def test_it_sets_the_level_and_follows_others_and_a_restart(bus, program, env):
    config = f"[devices.front-panel]\n{SC5014}"
    daemon = bus.daemon(config=config)
    follower = bus.start(program, "front-panel", 800, env=env)
    wait_for(lambda: follower.log == "500\n800\n")
    assert bus.get("front_panel", "Backlight", "ActualBrightness") == 800
    bus.call("front_panel", "Backlight", "SetBrightness", "u", 7)
    wait_for(lambda: follower.log == "500\n800\n7\n")
    daemon.stop()
    bus.daemon(config=config + "default_brightness = 300")
    wait_for(lambda: follower.log == "500\n800\n7\n300\n")


def test_it_reports_the_daemons_refusal(bus, daemon, program, env):
    for arguments, status, text in [
        (["panel", 1001], 1, "0 to 1000"),
        (["nope"], 1, "nope"),
        (["panel", "x"], 2, "usage"),
    ]:
        result = bus.run(program, *arguments, env=env)
        assert (result.returncode, text in result.stderr) == (status, True), result.stderr
