"""Chip models that sit where the links' devices would.

Each is written from its datasheet and shares no table with its driver. It takes bytes or timed
edges, and raises Forbidden on what the datasheet forbids.
"""

from collections.abc import Callable
from typing import Any

from ..catalogue import Catalogue
from ..clock import Clock
from .model import Model

# A model reads only the board from the settings: resistors, LEDs, and which pins are wired.
MODELS = Catalogue[Callable[[Any, Clock], Model]](
    __name__,
    SC5014="boost.sc5014:SC5014Model",
    SC5014A="boost.sc5014a:SC5014AModel",
    SC621A="pump.sc621a:SC621AModel",
    SC624="pump.sc624:SC624Model",
    SC653="pump.sc653:SC653Model",
)
