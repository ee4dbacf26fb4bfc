"""Chip models that sit where the links' devices would.

Each is written from its datasheet and shares no table with its driver. It takes bytes or timed
edges, and raises Forbidden on what the datasheet forbids.
"""

from collections.abc import Callable
from typing import Any

from ..clock import Clock
from .boost.sc5014 import SC5014Model
from .boost.sc5014a import SC5014AModel
from .model import Model
from .pump.sc621a import SC621AModel
from .pump.sc624 import SC624Model
from .pump.sc653 import SC653Model

# A model reads only the board from the settings: resistors, LEDs, and which pins are wired.
MODELS: dict[str, Callable[[Any, Clock], Model]] = {
    "SC5014": SC5014Model,
    "SC5014A": SC5014AModel,
    "SC621A": SC621AModel,
    "SC624": SC624Model,
    "SC653": SC653Model,
}
