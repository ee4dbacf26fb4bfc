"""Annotations for exported methods and properties: a Python type, and its D-Bus signature."""

from typing import Annotated, Any

Bool = Annotated[bool, "b"]
Int32 = Annotated[int, "i"]
UInt32 = Annotated[int, "u"]
Double = Annotated[float, "d"]
Text = Annotated[str, "s"]
ObjectPath = Annotated[str, "o"]
Texts = Annotated[list[str], "as"]
UInt32s = Annotated[list[int], "au"]
UInt32Pair = Annotated[list[int], "(uu)"]
Flags = Annotated[dict[str, bool], "a{sb}"]
Bytes = Annotated[dict[int, int], "a{yy}"]
Readings = Annotated[dict[str, int], "a{su}"]
Measures = Annotated[dict[str, float], "a{sd}"]
Counts = Annotated[dict[str, int], "a{st}"]
Events = Annotated[list[list[object]], "a(tsb)"]
TextQuads = Annotated[list[list[str]], "a(ssss)"]
Records = Annotated[list[dict[str, Any]], "aa{sv}"]  # of Variants
