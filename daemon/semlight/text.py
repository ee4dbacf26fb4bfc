"""Make untrusted text safe for a terminal, a log or D-Bus."""

import unicodedata

_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or (
        character in _BIDI_CONTROLS
    )


def has_surrogate(text: str) -> bool:
    """Whether it has a code point that UTF-8 cannot encode."""
    return not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text)


def plain(text: str) -> str:
    """`text` on one line, with control characters written as escapes."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if is_control(c) else c for c in text)


def shorten(text: str, max_length: int) -> str:
    """`text` without its middle, if it is longer than `max_length`."""
    if len(text) <= max_length:
        return text
    kept = (max_length - 3) // 2
    return f"{text[:kept]}...{text[-kept:]}"
