"""Input devices, read for the brightness keys and for activity."""
