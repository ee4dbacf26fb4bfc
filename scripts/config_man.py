"""Print semlight.toml(5), made from docs/config.md so that each key is described once.

python3 scripts/config_man.py >docs/man/semlight.toml.5

lowdown does the conversion, and is installed if it is missing. Its output differs between its
versions, so the page records the checksum of its source, and a test compares that.
"""

import hashlib
import re
import shutil
import subprocess
from pathlib import Path

SCRIPTS = Path(__file__).parent
REFERENCE = SCRIPTS.parent / "docs/config.md"

HEAD = r""".\" Made by scripts/config_man.py from docs/config.md. Edit that.
.\" sha256 {checksum}
.TH SEMLIGHT.TOML 5 2026-12-31 semlight
.SH NAME
semlight.toml \- configuration of semlightd
.SH SYNOPSIS
.I /etc/semlight/semlight.toml
"""
FOOT = r""".SH SEE ALSO
.BR semlightctl (1),
.BR semlight\-probe (1),
.BR semlightd (8),
.I /usr/share/doc/semlight
"""


def as_definitions(table: re.Match[str]) -> str:
    """A table of keys is too wide for a terminal, so each row becomes a term and its text."""
    entries = []
    for row in table[1].splitlines():
        keys, default, meaning = (cell.strip() for cell in row.strip("|").split("|"))
        default = default if default == "required" else f"default: {default}"
        entries.append(f"{keys} ({default})\n: {meaning}\n")
    return "\n".join(entries)


def for_a_terminal(markdown: str) -> str:
    markdown = re.sub(r"\A# .*", "## Description", markdown)
    markdown = re.sub(r"(?m)^## (.*)", lambda heading: f"# {heading[1].upper()}", markdown)
    markdown = re.sub(r"\[([^][]+)\]\([^)]+\)", r"\1", markdown)  # a man page cannot follow a link
    return re.sub(r"(?m)^\| Key \| Default .*\n.*\n((?:\|.*\n)+)", as_definitions, markdown)


def man_page() -> str:
    if not shutil.which("lowdown"):
        subprocess.run(
            ["bash", "-ec", ". ./lib.sh; need_packages lowdown"], cwd=SCRIPTS, check=True
        )
    source = REFERENCE.read_bytes()
    body = subprocess.check_output(
        ["lowdown", "-Tman", "--out-no-smarty", "--parse-no-super"],
        input=for_a_terminal(source.decode()),
        encoding="utf-8",
    )
    body = re.sub(r"\\f(C|\(C[RB])", r"\\fB", body)  # a terminal has no font for code but bold
    # lowdown joins a term to its text by moving up a line, which fails at a page break.
    body = re.sub(r'\.LP\n(.*\n)(?:\.(?:if|sp) .*\n)+\.IP "" \w+\n', r".TP\n\1", body)
    return HEAD.format(checksum=hashlib.sha256(source).hexdigest()) + body + FOOT


if __name__ == "__main__":
    print(man_page(), end="")
