"""The manual, the man pages and the completion are held to the parsers and the real programs."""

import re
import subprocess
from argparse import _SubParsersAction
from pathlib import Path

import pytest

from semlight import command_line as semlightd
from semlight.cli.parser import build_parser
from semlight.files import main as semlightfs
from semlight.probe import main as probe
from tests.system.test_files import mount
from tests.system.test_files import pytestmark as needs_fuse

REPOSITORY = Path(__file__).parents[2]
COMMON_OPTIONS = {"-h", "--help", "--bus", "-d", "--device", "--json"}


def page(name):
    return (REPOSITORY / name).read_text()


def section(text, start, end):
    return text.split(f"\n{start}", 1)[1].split(f"\n{end}")[0]


def first_cells(markdown):
    cells = re.findall(r"^\| (`.*?`) \|", markdown, re.MULTILINE)
    return [word.replace("\\|", "|") for cell in cells for word in re.findall("`(.*?)`", cell)]


def tags(roff):
    return [re.sub(r"\\f.", "", tag).replace("\\-", "-") for tag in re.findall(r"\.TP\n(.*)", roff)]


def options_of(parser):
    return {option for action in parser._actions for option in action.option_strings}


def subcommands_of(parser):
    return next((a.choices for a in parser._actions if isinstance(a, _SubParsersAction)), {})


def walk(parser, words=()):
    yield words, parser
    for name, command in subcommands_of(parser).items():
        yield from walk(command, (*words, name))


def synopsis(words, parser):
    parts = list(words)
    for action in parser._actions:
        if not action.option_strings:
            name = action.metavar or "|".join(action.choices or [action.dest.upper()])
            parts.append({None: "{}", "?": "[{}]", "*": "[{} ...]"}[action.nargs].format(name))
        elif action.option_strings[0] not in COMMON_OPTIONS:
            parts.append(f"[{action.option_strings[0]} {action.metavar or ''}".strip() + "]")
    return " ".join(parts)


def complete(*words, program="semlightctl", **options):
    script = f'. "$0"; COMP_WORDS=({program} "$@") COMP_CWORD=$#; _{program.replace("-", "_")}'
    command = ["bash", "-uc", script + '; printf "%s\\n" "${COMPREPLY[@]}"']
    command += [REPOSITORY / "debian/completions" / program, *words]
    return set(subprocess.check_output(command, text=True, **options).splitlines()) - {""}


def test_each_command_is_described_once_with_its_arguments():
    real = sorted(synopsis(*each) for each in walk(build_parser()) if not subcommands_of(each[1]))
    assert "set VALUE [--fade MS]" in real
    assert sorted(tags(section(page("docs/man/semlightctl.1"), ".SH COMMANDS", ".SH"))) == real


@pytest.mark.parametrize(
    ("man_page", "parser"),
    [
        ("semlightctl.1", build_parser),
        ("semlightfs.8", semlightfs.build_parser),
        ("semlightd.8", semlightd._parser),
        ("semlight-probe.1", probe.build_parser),
    ],
)
def test_each_option_is_described_once(man_page, parser):
    real = options_of(parser())
    if parser is probe.build_parser:  # semlightctl's commands have their options in their synopses
        real = real.union(*map(options_of, subcommands_of(parser()).values()))
    in_man_page = " ".join(tags(section(page(f"docs/man/{man_page}"), ".SH OPTIONS", ".SH")))
    assert sorted(re.findall(r"-[a-z0-9-]+", in_man_page)) == sorted(real)


def test_completion_offers_what_the_parser_takes():
    for words, parser in walk(build_parser()):
        assert complete(*words, "--") == {o for o in options_of(parser) if o.startswith("--")}
        first = next((action for action in parser._actions if not action.option_strings), None)
        if first and first.choices:
            assert complete(*words, "") == set(map(str, first.choices))
        else:
            for offer in complete(*words, ""):
                takes_value = offer in ("--vcd", "--revoke", "--timeout")
                parser.parse_args([offer, "1"] if takes_value else [offer])


def test_the_probes_completion(tmp_path):
    def offers(*words):
        return complete(*words, program="semlight-probe", cwd=tmp_path)

    for words, parser in walk(probe.build_parser()):
        assert offers(*words, "--") == {o for o in options_of(parser) if o.startswith("--")}
    assert offers("") == set(subcommands_of(probe.build_parser()))
    (tmp_path / "a b.toml").write_text("[devices.panel]\n[devices.panel.idle]\n[devices.pad]")
    assert offers("check", "--config", "a") == offers("decode", "a") == {"a b.toml"}
    assert offers("check", "--config", "a b.toml", "-d", "") == {"panel", "pad"}
    assert offers("decode", "--chip", "") == {"SC624", "SC653"}


def test_completion_of_values(bus, daemon, tmp_path):
    assert complete("--bus", bus.address, "-d", "k", env=bus.env) == {"keypad"}
    assert complete("-d", "status", "--json", "power", "t") == {"toggle"}
    assert complete("dim", "10%", "") == {"--fade"}
    (tmp_path / "a b.vcd").touch()
    assert complete("trace", "--vcd", "a", cwd=tmp_path) == {"a b.vcd"}
    for name in complete("simulate", "fault", ""):
        bus.call("panel", "Simulator", "RemoveFault", "s", name)


def console_lines(name):
    blocks = re.findall(r"(?:```console|\.EX)\n(.*?)(?:```|\.EE)", page(name), re.S)
    return "".join(blocks).replace("\\-", "-").splitlines()


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        "docs/man/semlightctl.1",
        "docs/command-line.md",
        "docs/night.md",
        "docs/ldos-and-flash.md",
    ],
)
def test_the_examples_print_what_the_manual_says(bus, daemon, name):
    lines = console_lines(name)
    commands = [line[2:] for line in lines if line.startswith("$ ")]
    result = bus.run("bash", "-euc", "\n".join(commands))
    assert commands
    assert result.stderr == ""
    assert result.stdout.splitlines() == [line for line in lines if not line.startswith("$ ")]


def test_the_bring_up_guide_shows_real_output(bus):
    (config,) = re.findall(r"```toml\n(.*?)```", page("docs/bring-up.md"), re.S)
    (bus.directory / "guide.toml").write_text(config)
    script = """semlightd --check --config guide.toml
        yes | semlight-probe check --simulate --lit --config guide.toml 2>&1"""
    printed = bus.run("sh", "-c", script, cwd=bus.directory).stdout
    printed = printed.replace(" (The model says yes.)", "").splitlines()
    shown = [line for line in console_lines("docs/bring-up.md") if line.strip()[:1] not in "$."]
    assert len(shown) > 5
    assert [line for line in shown if line not in printed] == []


@needs_fuse
def test_each_file_is_described(bus, daemon):
    mount(bus)
    for directory in ("backlight/panel", "leds/camera:flash", "regulator/camera-ldo1"):
        real = sorted(file.name for file in (bus.directory / "tree" / directory).iterdir())
        kind = directory.split("/")[0]
        assert sorted(first_cells(section(page("docs/files.md"), f"### {kind}/", "#"))) == real
        in_man_page = section(page("docs/man/semlightfs.8"), f".BI {kind}/", ".TP").split()
        assert set(real) <= set(in_man_page)
