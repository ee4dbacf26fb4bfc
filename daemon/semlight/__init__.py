"""The semlight service and its clients. The commands are public; this package is not."""

__version__ = "0.4.0"
