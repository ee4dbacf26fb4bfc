"""Configurations that several tests share. Linear curves keep the expected bytes simple."""

from tests.vm.rig.chips import ADAPTER

PANEL = f"""
[devices.panel]
chip = "SC5014"
i2c_bus = "{ADAPTER}"
riset_kohm = 25.5
curve = "linear"
"""

PANEL_WITH_LINES = f"""{PANEL}
enable_gpio = "PANEL_EN"
fault_gpio = "PANEL_FLT"
"""

CAMERA = f"""
[devices.camera]
chip = "SC621A"
i2c_bus = "{ADAPTER}"
enable_gpio = "CAMERA_EN"
curve = "linear"
leds = [1, 2, 4]
flash_trigger = "software"
flash_max_ma = 400
flash_max_ms = 500
torch_max_ma = 250
poll_ms = 0

[devices.camera.ldo1]
volts = 2.8
max_volts = 3.0

[devices.camera.ldo2]
volts = 1.8
"""

# Nothing is polled, so whatever happens is the work of the event under test.
STANDARD = f"""{PANEL_WITH_LINES}
poll_ms = 0
{CAMERA}"""

# Without lines, which gpio-sim would pull low once they are released.
CAMERA_WITHOUT_LINES = CAMERA.replace('enable_gpio = "CAMERA_EN"', "")

DESKTOP = f"""{PANEL}
poll_ms = 0
kernel_backlight = "semlight"
"""
