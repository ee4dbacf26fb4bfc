"""A stand-in for evdev, with its masks and grabs. tests/vm has the kernel's own."""

import errno
import os
import struct
from contextlib import suppress

from evdev.ecodes import ABS_MT_TRACKING_ID, EV_ABS, EV_KEY, EV_SYN, SYN_REPORT

from semlight.input import ioctls

EVENT = struct.Struct("llHHi")
REPORT = (EV_SYN, SYN_REPORT, 0)


def bitmap(bits):
    """As sysfs prints one."""
    number, width = sum(1 << bit for bit in bits), struct.calcsize("L") * 8
    shifts = range(number.bit_length() // width * width, -1, -width)
    return " ".join(f"{number >> shift & (1 << width) - 1:x}" for shift in shifts)


class InputDevice:
    def __init__(self, entry):
        self.entry = entry
        self.clients = {}  # the mask and the pipe of each of the daemon's descriptors
        self.down, self.tracking_id = set(), -1
        self.holder = self.lands_at_grab = self.error = None

    def send(self, *events):
        """One frame. As in evdev, no mask hides EV_SYN, and an empty frame is dropped."""
        for kind, code, value in events:
            if kind == EV_KEY:
                self.down = self.down | {code} if value else self.down - {code}
            elif (kind, code) == (EV_ABS, ABS_MT_TRACKING_ID):
                self.tracking_id = value
        for mask, pipe in self.clients.values():
            if passed := [e for e in events if e[0] == EV_SYN or e[1] in mask.get(e[0], ())]:
                os.write(pipe, b"".join(EVENT.pack(0, 0, *each) for each in (*passed, REPORT)))


class Kernel:
    def __init__(self, directory, monkeypatch):
        self._directory, self._devices, self._by_fd = directory, {}, {}
        monkeypatch.setattr(ioctls, "INPUTS", directory / "class")
        monkeypatch.setattr(ioctls, "NODES", directory)
        monkeypatch.setattr(ioctls, "set_clock", lambda fd, clock: None)
        monkeypatch.setattr(ioctls, "read_axis", lambda fd, code: (128, 255))
        for name in ("pass_only", "set_grab", "keys_down", "has_contact", "drop_queued_keys"):
            monkeypatch.setattr(ioctls, name, getattr(self, name))

    def plug(self, key=(), **others):
        """`others` are `rel`, `abs` and `properties`."""
        name = f"event{len(self._devices)}"
        device = self._devices[name] = InputDevice(self._directory / "class" / name)
        (device.entry / "device/capabilities").mkdir(parents=True)
        for file, bits in {"key": key, **others}.items():
            folder = "device" if file == "properties" else "device/capabilities"
            (device.entry / folder / file).write_text(bitmap(bits))
        (self._directory / name).touch()
        return device

    def close(self):
        for device in self._devices.values():
            for _, pipe in device.clients.values():
                os.close(pipe)

    def pass_only(self, fd, mask):
        """The first ioctl on a descriptor, so this is where it becomes a pipe."""
        device = self._by_fd[fd] = self._devices[os.readlink(f"/proc/self/fd/{fd}").split("/")[-1]]
        if device.error:
            raise device.error
        theirs, ours = os.pipe2(os.O_NONBLOCK)
        os.dup2(theirs, fd)
        os.close(theirs)
        if fd in device.clients:  # the daemon has closed it, and got the same number again
            os.close(device.clients[fd][1])
        device.clients[fd] = mask, ours

    def set_grab(self, fd, grabbed):
        device = self._by_fd[fd]
        if device.holder != (None if grabbed else "daemon"):
            raise OSError(errno.EBUSY if grabbed else errno.EINVAL, "refused")
        if grabbed and device.lands_at_grab:
            device.down, device.lands_at_grab = {device.lands_at_grab}, None
        device.holder = "daemon" if grabbed else None

    def keys_down(self, fd):
        return self._by_fd[fd].down

    def has_contact(self, fd):
        return self._by_fd[fd].tracking_id >= 0

    def drop_queued_keys(self, fd):
        if error := self._by_fd[fd].error:
            raise error
        with suppress(BlockingIOError):
            kept = [each for each in EVENT.iter_unpack(os.read(fd, 65536)) if each[2] != EV_KEY]
            kept = [each for n, each in enumerate(kept) if not n or each != kept[n - 1]]
            os.write(self._by_fd[fd].clients[fd][1], b"".join(EVENT.pack(*each) for each in kept))
