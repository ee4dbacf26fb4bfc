"""The daemon's neighbours on a Linux system."""
