"""semlightfs: the sysfs-like tree. A D-Bus client, like semlightctl."""
