"""Reads a capture that is a table of text: CSV and its relatives.

No two instruments export alike, so no layout is known by name. The first lines are kept, and the
shape is worked out from them: `cells` finds the separator and the decimal mark, `layout` the rows
and their labels, `header` what the lines above them state, and `timebase` the time of a row.
`reader` then streams the rows, and refuses any that does not fit that shape.
"""

from .reader import Table

__all__ = ["Table"]
