"""The caller's mistakes and the hardware's failures, kept apart."""


class HardwareError(Exception):
    """A link or a chip failed. The chip's state is unknown until the next `apply`."""


class RequestError(Exception):
    """The request was refused before anything was written."""


class InvalidRequest(RequestError):
    """A value is out of range, or not one that the chip has."""


class UnsupportedRequest(RequestError):
    """The chip, or the way it is wired, cannot do this."""


class EarlyRequest(RequestError):
    """The same request will be accepted later."""
