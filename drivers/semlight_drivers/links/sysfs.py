"""What the kernel says about the device behind a node in /dev."""

import os
from pathlib import Path

ROOT = Path("/sys")


def device_of(node: str) -> Path:
    """Its directory in /sys, which does not exist if the kernel has none for it."""
    try:
        number = os.stat(node).st_rdev
    except OSError:
        number = 0
    return (ROOT / f"dev/char/{os.major(number)}:{os.minor(number)}").resolve()


def driver_of(device: Path) -> str | None:
    try:
        return (device / "driver").readlink().name
    except OSError:
        return None


def read(path: Path) -> str:
    """An attribute's text; empty if it cannot be read."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
