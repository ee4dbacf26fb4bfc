"""semlightctl: a D-Bus client, which imports neither the core nor the drivers."""
