"""Print semlight.toml(5), made from docs/config.md so that each key is described once.

python3 scripts/config_man.py >docs/man/semlight.toml.5
"""

import re
from collections.abc import Iterator
from pathlib import Path

REFERENCE = Path(__file__).parents[1] / "docs/config.md"

HEAD = r""".\" Made by scripts/config_man.py from docs/config.md. Edit that.
.TH SEMLIGHT.TOML 5 2026-12-23 semlight
.SH NAME
semlight.toml \- configuration of semlightd
.SH SYNOPSIS
.I /etc/semlight/semlight.toml
.SH DESCRIPTION"""
FOOT = r""".SH SEE ALSO
.BR semlightctl (1),
.BR semlight\-probe (1),
.BR semlightd (8),
.I /usr/share/doc/semlight"""


def escape(text: str) -> str:
    text = text.replace("\\", r"\e").replace('"', r"\(dq").replace("°", r"\(de")
    return r"\&" + text if text.startswith((".", "'")) else text


def inline(text: str) -> str:
    text = escape(re.sub(r"\[([^][`]+)\]\([^)]+\)", r"\1", text))
    return re.sub(r"`([^`]+)`", lambda code: r"\fB" + code[1].replace("-", r"\-") + r"\fR", text)


def convert(block: str) -> Iterator[str]:
    """One paragraph, heading, table of keys or example."""
    lines = block.splitlines()
    if block.startswith("## "):
        yield f".SH {escape(block[3:].upper())}"
    elif block.startswith("```"):
        code = (escape(line).replace("-", r"\-") for line in lines[1:-1])
        yield from (".PP", ".RS", ".EX", *code, ".EE", ".RE")
    elif block.startswith("|"):
        for row in lines[2:]:
            keys, default, meaning = (cell.strip() for cell in row.strip("|").split("|"))
            default = default if default == "required" else f"default: {default}"
            yield from (".TP", inline(f"{keys} ({default})"), inline(meaning))
    elif not block.startswith("# "):
        yield from (".PP", *map(inline, lines))


def man_page() -> str:
    blocks = re.findall(r"^```.*?^```$|^\S.*?(?=\n\n|\n\Z)", REFERENCE.read_text(), re.M | re.S)
    body = [line for block in blocks for line in convert(block)]
    page = "\n".join([HEAD, *body, FOOT]) + "\n"
    return re.sub(r"(?m)^(\.SH .*\n)\.PP\n", r"\1", page)


if __name__ == "__main__":
    print(man_page(), end="")
