"""Tell a change in the panel's own light on the sensor from a change in the room."""

from typing import NamedTuple

# A greater change than this comes from the room, whatever the panel did at that moment.
MAX_OWN_LUX = 100


class Panel(NamedTuple):
    """What the panel was doing when a reading was taken."""

    current_ua: float
    dimmed: bool = False  # held below its level for a while: idle, blanked or powered off


class OwnLight:
    """If a reading rises or falls just when the panel's current does, the panel has caused that."""

    def __init__(self) -> None:
        self._lux = 0.0
        self._current_ua: float | None = None
        self._withheld_lux = 0.0
        # The reading, the current and the withheld light from before the panel began to change.
        self._before: tuple[float, float, float] | None = None
        self.follows_panel = False

    def correct(self, lux: float, panel: Panel) -> float:
        """What the sensor would read if the panel were not dimmed."""
        changing = self._current_ua not in (None, panel.current_ua)
        if changing and self._before is None:
            self._before = self._lux, self._current_ua or 0, self._withheld_lux
        self.follows_panel = False
        if self._before:
            lux_before, before_ua, withheld_before = self._before
            self.follows_panel = _is_explained(lux_before, lux, before_ua, panel.current_ua)
            self._withheld_lux = withheld_before + (lux_before - lux if self.follows_panel else 0)
        # One reading after the change still counts, because a sensor lags.
        if not changing:
            self._before = None
        self._lux, self._current_ua = lux, panel.current_ua
        self._withheld_lux = max(self._withheld_lux, 0) if panel.dimmed else 0
        return lux + self._withheld_lux


def _is_explained(lux_before: float, lux: float, before_ua: float, now_ua: float) -> bool:
    """The panel cannot change the reading by a greater ratio than its own current changed."""
    same_way = (lux - lux_before) * (now_ua - before_ua) > 0
    in_proportion = abs(lux - lux_before) * before_ua <= 1.1 * lux_before * abs(now_ua - before_ua)
    return same_way and in_proportion and abs(lux - lux_before) < MAX_OWN_LUX
