"""Reads a capture that is a table of text: CSV and its relatives.

Every instrument exports differently, so the table's shape is worked out from its first lines.
`cells` finds the separator and the decimal mark. `layout` finds the rows and their labels. `header`
reads the settings above the rows, and `timebase` gives each row its time. `reader` then streams the
rows, and refuses any row that does not fit the shape.

sigrok's CSV import cannot do this job. It has to be told the shape, and it treats each row as one
sample whatever the row's time, which distorts a list of changes.
"""

from .reader import Table

__all__ = ["Table"]
