"""A D-Bus connection and server. It knows nothing of devices."""
