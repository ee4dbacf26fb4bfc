"""The serial port, on a pseudo-terminal. tests/vm/test_uart.py has a real one."""

import fcntl
import os
import select
import subprocess
import termios

import pytest

from semlight_drivers import HardwareError
from semlight_drivers.links import sysfs
from semlight_drivers.links.wire.sempulse import SemPulse


@pytest.fixture
def pty():
    master, slave = os.openpty()
    yield master, slave, os.ttyname(slave)
    os.close(master)
    os.close(slave)


def test_a_write_leaves_raw_at_9600_8n2_with_a_warning_of_the_fifo(links, pty):
    master, slave, path = pty
    wire = links.uart_wire(path)
    wire.wake()
    wire.send(2, SemPulse().encode(2, 6))
    # Three rising edges and a hold; then five, two and a hold.
    assert os.read(master, 100) == bytes([0xF5, 0x55, 0xFD])
    iflag, oflag, cflag, lflag, _, speed, _ = termios.tcgetattr(slave)
    assert (iflag, oflag, lflag, speed) == (0, 0, 0, termios.B9600)
    framing = termios.CSIZE | termios.CSTOPB | termios.PARENB | termios.CRTSCTS
    assert cflag & framing == termios.CS8 | termios.CSTOPB
    assert "cannot tell the size of its FIFO" in links.risks["FIFO"]


def test_a_shutdown_is_a_zero_byte_at_600_baud(links, pty, monkeypatch):
    master, slave, path = pty
    speeds = []
    monkeypatch.setattr(termios, "tcdrain", lambda fd: speeds.append(termios.tcgetattr(fd)[5]))
    links.uart_wire(path).shut_down()  # a pseudo-terminal, too, accepts a break and sends none
    assert (os.read(master, 100), speeds) == (b"\0", [termios.B600])
    assert termios.tcgetattr(slave)[5] == termios.B9600


def test_a_port_without_600_baud_gets_no_zero_byte_but_a_warning(links, pty, monkeypatch):
    master, _, path = pty
    tcsetattr = termios.tcsetattr

    def stay_at_9600(fd, when, settings):
        tcsetattr(fd, when, [*settings[:4], termios.B9600, termios.B9600, settings[6]])

    monkeypatch.setattr(termios, "tcsetattr", stay_at_9600)
    links.uart_wire(path).shut_down()
    assert not select.select([master], [], [], 0)[0]
    assert "only a break can reset the chip" in links.risks["reset"]


def test_settings_changed_under_us_are_put_back_and_reported(links, pty):
    _, slave, path = pty
    wire = links.uart_wire(path)
    wire.wake()
    assert wire.wake()
    subprocess.run(["stty", "115200"], stdin=slave, check=True)
    assert not wire.wake()
    assert termios.tcgetattr(slave)[5] == termios.B9600


@pytest.mark.parametrize("how", ["lock", "exclusive", "terminal"])
def test_a_port_in_use_is_refused_and_left_as_it_was(links, pty, how):
    master, slave, path = pty
    before = termios.tcgetattr(slave)
    login = ["setsid", "--ctty", "sh", "-c", "echo; exec sleep 60"]
    if how == "lock":
        fcntl.flock(slave, fcntl.LOCK_EX)
    elif how == "exclusive":
        fcntl.ioctl(slave, termios.TIOCEXCL)
    with subprocess.Popen(
        login if how == "terminal" else "echo", stdin=slave, stdout=slave
    ) as user:
        os.read(master, 100)
        try:
            with pytest.raises(HardwareError, match="the port is in use"):
                links.uart_wire(path).wake()
        finally:
            user.kill()
    assert termios.tcgetattr(slave) == before


def test_the_console_is_refused(links, pty, tmp_path, monkeypatch):
    number = os.fstat(pty[1]).st_rdev
    for directory in ("class/tty/console", "dev/char"):
        (tmp_path / directory).mkdir(parents=True)
    (tmp_path / "class/tty/console/active").write_text("tty0 ttyAMA0\n")
    (tmp_path / f"dev/char/{os.major(number)}:{os.minor(number)}").symlink_to("../../ttyAMA0")
    monkeypatch.setattr(sysfs, "ROOT", tmp_path)
    with pytest.raises(HardwareError, match="is the console"):
        links.uart_wire(pty[2]).wake()


@pytest.mark.parametrize(
    ("path", "message"), [("/dev/ttyNONE", "no such serial port"), (os.devnull, "not a serial")]
)
def test_what_is_no_port_is_named(links, path, message):
    with pytest.raises(HardwareError, match=f"{path}: {message}"):
        links.uart_wire(path).wake()
