"""The rules of dimming by itself: time and readings in, a wish out. No clocks and no I/O."""
