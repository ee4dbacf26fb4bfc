"""Puts off some of the interpreter's own work until the chips have had their first writes."""

import gc
import sys
import threading
from importlib import import_module
from types import ModuleType

# The standard library tries these, and works without them. asyncio would load OpenSSL, which we
# never use. The others are for Windows and Jython, and each try would search all of sys.path.
_NOT_NEEDED = ("ssl", "nt", "_winapi", "msvcrt", "org")
# The standard library imports these too, for work that a start does not need.
_FOR_TRACEBACKS = ("ast", "linecache", "textwrap", "tokenize")
_NEEDED_LATER = (*_FOR_TRACEBACKS, "array", "copy", "fnmatch", "inspect", "ipaddress")

_lock = threading.Lock()  # the first use of a module may come from several adapters' threads


class _Deferred(ModuleType):
    """Takes a module's place, and imports that module when one of its names is first used."""

    def __getattr__(self, attribute: str) -> object:
        _stop_deferring(self.__name__)
        return getattr(import_module(self.__name__), attribute)


def _stop_deferring(name: str) -> None:
    with _lock:
        if isinstance(sys.modules.get(name), _Deferred):
            del sys.modules[name]


def begin() -> None:
    """Call this before the daemon's modules are imported."""
    gc.disable()  # collection would slow the imports, and they leave no garbage
    for name in _NOT_NEEDED:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    for name in _NEEDED_LATER:
        sys.modules.setdefault(name, _Deferred(name))


def end() -> None:
    """Call this after the first writes."""
    for name in _NEEDED_LATER:
        _stop_deferring(name)
    for name in _FOR_TRACEBACKS:  # an error may have to be logged when no file can be opened
        import_module(name)
    gc.enable()
