"""Names from the D-Bus specification, and the exception that carries an error's name."""

DRIVER = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"

ERROR = "org.freedesktop.DBus.Error"
DISCONNECTED = f"{ERROR}.Disconnected"
FAILED = f"{ERROR}.Failed"
NO_OWNER = f"{ERROR}.NameHasNoOwner"
NO_REPLY = f"{ERROR}.NoReply"
TIMED_OUT = f"{ERROR}.Timeout"
NOT_RUNNING = frozenset({NO_OWNER, f"{ERROR}.ServiceUnknown"})

TIMEOUT_S = 25.0  # as in libdbus and sd-bus


class DBusError(Exception):
    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.type = name
        self.text = text
