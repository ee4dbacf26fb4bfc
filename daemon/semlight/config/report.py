"""What `semlightd --check` prints."""

from collections.abc import Iterator

from .access import access_warnings
from .model import Config, DeviceOptions

NO_DEVICES = (
    "no device is configured: add a [devices.NAME] table to {source}, "
    "check it with `semlightd --check`, and reload"
)


def _light_facts(options: DeviceOptions) -> Iterator[tuple[str, str]]:
    yield "curve", options.curve
    if options.follows:
        yield "follows", options.follows
    finer = "" if options.step else ", finer near the dark end"
    floor = f", down to {options.min_brightness}" if options.min_brightness > 1 else ""
    yield "step", f"{options.largest_step} in {options.fade_ms} ms{finer}{floor}"
    if options.kernel_backlight:
        yield "mirrors", f"/sys/class/backlight/{options.kernel_backlight}"
    if options.drm_connector:
        yield "dark with", f"the display {options.drm_connector}"


def all_warnings(config: Config) -> Iterator[str]:
    if not config.devices:
        yield NO_DEVICES.format(source=config.source)
    yield from access_warnings(config.access)
    for device in config.devices:
        yield from (f"{device.name}: {text}" for text in device.warnings())


def describe(config: Config) -> Iterator[str]:
    if not config.devices:
        yield from (f"warning: {text}" for text in all_warnings(config))
        return
    yield f"default device {config.default_device}, keys {config.options.keys}"
    yield from (f"{action}: group {', '.join(names)}" for action, names in config.access.items())
    yield from (f"warning: {text}" for text in access_warnings(config.access))
    if config.dropped_in:
        yield f"from {config.source}, except:"
        yield from (f"  {key} = {text}" for key, text in config.dropped_in.items())
    for device in config.devices:
        options = device.options
        facts = [
            *device.settings.facts(),
            *((f"ldo{n} label", ldo.label) for n, ldo in device.settings.ldos.items() if ldo.label),
            *(_light_facts(options) if device.settings.has_backlight else ()),
            ("poll", f"every {options.poll_ms} ms" if options.poll_ms else "off"),
        ]
        facts += device.dimming.facts()
        facts += [("warning", text) for text in device.warnings()]
        yield ""
        yield f"{device.name}: {device.chip}"
        yield from (f"  {name + ':':<18}{value}" for name, value in facts)
