"""Drop-ins, follows and [access]."""

import os
import sys
from pathlib import Path

import pytest

from semlight import command_line as semlightd
from semlight.config.load import load_file, load_text
from semlight.config.model import ConfigError
from semlight.config.report import describe

PANEL = '[devices.panel]\nchip = "SC5014"\ni2c_bus = 1\nriset_kohm = 25.5\n'
PAD = '[devices.pad]\nchip = "SC653"\nwire_gpio = "WIRE"\nleds = [1]\n'
FOLLOWER = PAD + 'follows = "panel"\n'
LEFT_OVERS = """.#a.toml #a.toml# a.toml~ a.toml.dpkg-old a.toml.rpmnew a.toml-opkg a.toml.2024
    a.conf.disabled a.conf.bak README"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml.d").mkdir()

    def load(main, **drop_ins):
        (tmp_path / "c.toml").write_text(main)
        for name, text in drop_ins.items():
            (tmp_path / f"c.toml.d/{name}.toml").write_text(text)
        return load_file((tmp_path / "c.toml").relative_to(tmp_path))

    return load


def errors(load, *texts, **drop_ins):
    with pytest.raises(ConfigError) as raised:
        load(*texts, **drop_ins)
    return "\n".join(raised.value.messages)


def test_drop_ins_merge_table_by_table_in_the_order_of_their_names(load, tmp_path):
    for ignored in LEFT_OVERS.split():
        (tmp_path / "c.toml.d" / ignored).write_text("[devices.broken")
    (tmp_path / "c.toml.d/notes.txt").write_text("Each unit has its own trim.")
    config = load(
        PANEL + "idle = { dim_s = 5, off_s = 9 }",
        b="devices.panel.trim_percent = 97.5",
        a="[devices.panel]\ntrim_percent = 80\nidle.dim_s = 7\n" + PAD,
    )
    panel, pad = config.devices
    assert (panel.settings.trim_percent, pad.chip) == (97.5, "SC653")
    assert (panel.dimming.idle.dim_s, panel.dimming.idle.off_s) == (7, 9)
    described = list(describe(config))
    assert "  devices.panel.trim_percent = 97.5, from c.toml.d/b.toml" in described
    assert "  devices.pad.leds = [1], from c.toml.d/a.toml" in described


@pytest.mark.parametrize(
    ("main", "drop_in", "message"),
    [
        (PANEL, "devices.panel.step = 0", "c.toml.d/a.toml: devices.panel.step:"),
        (PANEL, "devices.panel.stpe = 1", "c.toml.d/a.toml: devices.panel.stpe: unknown key"),
        (PANEL, "devices.panle.step = 1", "c.toml.d/a.toml: devices.panle.chip: missing"),
        (PANEL, "devices = 1", "c.toml.d/a.toml: devices: write each"),
        (PANEL, "= 1", "c.toml.d/a.toml: Invalid statement"),
        (PANEL, "a." * 900 + "a = 1", "c.toml.d/a.toml: line 1 is too deeply nested"),
        (PANEL + "step = 0", 'keys = "never"', "c.toml: devices.panel.step:"),
        (
            PANEL + "idle.off_s = 9",
            "devices.panel.idle.dim_s = 10",
            "c.toml (with c.toml.d/a.toml): devices.panel.idle.off_s:",
        ),
        (PANEL + "#" * 600_000, "#" * 600_000, "c.toml.d/a.toml: over the limit of 1 MiB"),
    ],
    ids=range(9),
)
def test_an_error_names_the_file_that_it_is_in(load, main, drop_in, message):
    assert errors(load, main, a=drop_in).startswith(message)


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda path: os.symlink("absent", path)])
def test_a_drop_in_that_cannot_be_read_is_an_error(load, make):
    make("c.toml.d/unit.toml")
    assert "c.toml.d/unit.toml: " in errors(load, PANEL)


def test_so_is_a_directory_that_cannot_be_listed(load, tmp_path):
    (tmp_path / "c.toml.d").rmdir()
    (tmp_path / "c.toml.d").symlink_to("/an/unmounted/partition")
    with pytest.raises(ConfigError, match="a link to /an/unmounted/partition") as raised:
        load(PANEL)
    assert raised.value.may_pass


@pytest.mark.parametrize(
    "name",
    [
        *(f"c.toml.d/{name}" for name in ("a.conf", "a.TOML", "a.toml.txt", "a.tml", "10-limit")),
        "c.d/a.toml",
        "c.conf.d/a.conf",
    ],
)
def test_a_drop_in_with_the_wrong_name_is_refused_by_name(load, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("[devices.panel]\nmax_current_ma = 40", encoding="utf-16")
    assert errors(load, PANEL).startswith(f"{name}: this would not be read; name it c.toml.d/")


def test_a_fifo_is_refused_but_a_shells_pipe_is_read_once(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    assert "fifo: not a regular file" in errors(load_file, tmp_path / "fifo")
    ours, theirs = os.pipe()
    os.write(theirs, PANEL.encode())
    os.close(theirs)
    assert load_file(Path(f"/dev/fd/{ours}")).default_device == "panel"
    assert "has been read already" in errors(load_file, Path(f"/dev/fd/{ours}"))
    os.close(ours)


def test_thousands_of_unknown_tables_give_a_bounded_list(load):
    lines = errors(load, PANEL, a="".join(f"[t{n}]\n" for n in range(1100))).splitlines()
    assert lines[0].startswith("c.toml.d/a.toml: t0: unknown key")
    assert lines[1000:] == ["c.toml: only the first 1000 errors are listed"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("", "no device is configured"),
        (PAD + '[access]\nuse-flash = ["absent"]', "there is no group absent"),
        (PAD.replace('wire_gpio = "WIRE"', 'wire_spi = "/dev/a"\nwire_spi_inverted = true'), None),
    ],
)
def test_strict_fails_on_any_warning(load, capsys, monkeypatch, text, warning):
    load(text)
    for strict, status in ([], 0), (["--strict"], 2 if warning else 0):
        monkeypatch.setattr(sys, "argv", ["semlightd", "--check", "--config", "c.toml", *strict])
        assert semlightd._run() == status
        warnings = [line for line in capsys.readouterr().out.splitlines() if "warning:" in line]
        assert any(warning in line for line in warnings) if warning else not warnings


def test_a_follower_is_never_the_default_and_is_warned_of_keys_that_do_nothing():
    config = load_text(FOLLOWER + "step = 9\n" + PANEL + "default_brightness = 300", "c")
    pad = config.devices[0]
    assert (config.default_device, pad.options.default_brightness) == ("panel", 300)
    assert list(pad.warnings()) == ["step has no effect with follows"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PANEL + PAD + 'follows = "panle"', "did you mean panel?"),
        (PAD + 'follows = "pad"', "cannot follow itself"),
        (PANEL + 'follows = "pad"\n' + FOLLOWER, "no chain or loop"),
        (PANEL + FOLLOWER + "idle.dim_s = 5", "pad.idle: no effect on a follower"),
        (PANEL + FOLLOWER + 'ambient.sensor = "x"', "pad.ambient: no effect on a follower"),
        (PANEL + FOLLOWER + 'kernel_backlight = "x"', "kernel_backlight: no effect on a follower"),
        ('default_device = "pad"\n' + PANEL + FOLLOWER, "cannot be the default"),
        (PANEL + FOLLOWER.replace("[1]", "[]"), "pad has no backlight"),
        (PANEL + 'follows = "pad"\n' + PAD.replace("[1]", "[]"), "pad has no backlight"),
        ("access = 1", "access: expected a table"),
        ('access.set-regulators = ["a"]', "did you mean set-regulator?"),
        *(
            (f"access.use-flash = {bad}", "expected a list")
            for bad in ('"a"', "[1]", '["\\u0000"]')
        ),
    ],
)
def test_what_cannot_work_is_refused(text, message):
    assert message in errors(load_text, text, "c")
