"""--config and --device, which the commands that read a config share."""

import argparse
from pathlib import Path

from ..config.load import DEFAULT_PATH
from ..config.model import Config, ConfigError, DeviceConfig

PROGRAM = "semlight-probe"


def add_config_options(parser: argparse.ArgumentParser, device_help: str) -> None:
    config_help = f"the config (default: {DEFAULT_PATH})"
    parser.add_argument("--config", type=Path, metavar="FILE", help=config_help)
    parser.add_argument("-d", "--device", metavar="DEVICE", help=device_help)


def devices_named(config: Config, name: str | None) -> list[DeviceConfig]:
    """All of them if `name` is None. Never empty."""
    if not config.devices:
        raise ConfigError(f"no device is configured: add a [devices.NAME] table to {config.source}")
    if devices := [device for device in config.devices if name in (None, device.name)]:
        return devices
    names = ", ".join(device.name for device in config.devices)
    raise ConfigError(f"{config.source} has no device {name!r}; there are: {names}")
