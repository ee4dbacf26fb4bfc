"""The kernel's side of /dev/i2c-N, so that the real smbus2 talks to a model."""

import errno
import os

import smbus2.smbus2

from semlight_drivers.links.i2c import I2cDevice
from semlight_drivers.sim.links import SimLinks

I2C_SLAVE, I2C_FUNCS, I2C_SMBUS = 0x0703, 0x0705, 0x0720
BYTE_DATA = 2


class KernelI2cLinks(SimLinks):
    """`failures` maps a transfer's number to an errno, and whether the byte arrives anyway."""

    def __init__(self, model, monkeypatch):
        super().__init__(model)
        self.transfers = 0
        self.failures = {}
        self._addresses = {}
        monkeypatch.setattr(smbus2.smbus2, "ioctl", self._ioctl)

    def i2c(self, bus, address):
        self.device = I2cDevice(os.devnull, address)
        return self.device

    def _ioctl(self, fd, request, argument):
        if request == I2C_SLAVE:
            self._addresses[fd] = argument
        if request != I2C_SMBUS:
            assert request in (I2C_SLAVE, I2C_FUNCS)
            return
        assert argument.size == BYTE_DATA
        code, arrives = self.failures.get(self.transfers, (0, True))
        self.transfers += 1
        if not self.model.acknowledges(self._addresses[fd]):
            code, arrives = errno.EREMOTEIO, False
        if arrives and argument.read_write:
            argument.data.contents.byte = self.model.fetch(argument.command)
        elif arrives:
            self.model.store(argument.command, argument.data.contents.byte)
        if code:
            raise OSError(code, os.strerror(code))
