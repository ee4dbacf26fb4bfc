"""Working beside a desktop: its keys, the kernel's backlight class and the display."""
