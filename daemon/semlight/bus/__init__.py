"""The D-Bus objects, who may call them, and the module that adapts dbus-next."""
