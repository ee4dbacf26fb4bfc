"""Dimming by itself. Each kind has a rule without I/O, and a control that applies it."""
