"""The two LDOs of the charge-pump chips: their layout and their settings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

from ..registers import Field, by_code
from ..settings import ChipSettings, LdoSettings, Problem, range_problem


class LdoLayout(NamedTuple):
    register: int
    field: Field
    millivolts: tuple[int, ...]  # from code 1, which is the highest; code 0 is off
    enable_pin: str | None = None

    @property
    def microvolts(self) -> list[int]:
        return [mv * 1000 for mv in self.millivolts]

    @property
    def field_in_volts(self) -> Field:
        volts = (f"{mv / 1000:.1f} V" for mv in self.millivolts)
        return self.field._replace(meaning=by_code("off", *volts, "off"))

    def allowed_uv(self, settings: LdoSettings) -> tuple[int, ...]:
        low_uv, high_uv = settings.window_uv
        return tuple(uv for uv in sorted(self.microvolts) if low_uv <= uv <= high_uv)

    def code_for(self, voltage_uv: int) -> int:
        return self.microvolts.index(voltage_uv) + 1 if voltage_uv else 0

    def code_in(self, register_value: int) -> int:
        """An unused code is off."""
        code = self.field.of(register_value)
        return code if code <= len(self.millivolts) else 0


class LdoOrder(NamedTuple):
    leader: int
    follower: int
    delay_s: float


def _in_volts(microvolts: tuple[int, ...] | list[int]) -> str:
    return ", ".join(f"{uv / 1e6:.1f}" for uv in sorted(microvolts))


def _voltage_problems(layout: LdoLayout, ldo: LdoSettings) -> Iterator[Problem]:
    given = {"volts": ldo.volts, "min_volts": ldo.min_volts, "max_volts": ldo.max_volts}
    implausible = {k: v for k, v in given.items() if v is not None and not 0.5 <= v <= 6}
    for key, volts in implausible.items():
        looks_like_mv = 500 <= volts <= 6000
        hint = f"; if these are millivolts, write {volts / 1000:g}" if looks_like_mv else ""
        yield key, f"{volts:g} V is far outside this LDO's range{hint}"
    if implausible:
        return
    if ldo.default_uv not in layout.microvolts:
        yield "volts", f"this LDO has no {ldo.volts:g} V; it has {_in_volts(layout.microvolts)}"
    if ldo.window_uv[0] > ldo.default_uv:
        yield "min_volts", f"{ldo.min_volts} is above volts"
    if ldo.window_uv[1] < ldo.default_uv:
        yield "max_volts", f"{ldo.max_volts} is below volts"


def _window_warnings(layout: LdoLayout, ldo: LdoSettings) -> Iterator[str]:
    allowed_uv = layout.allowed_uv(ldo)
    for key, limit, end_uv in (
        ("min_volts", ldo.min_volts, allowed_uv[0]),
        ("max_volts", ldo.max_volts, allowed_uv[-1]),
    ):
        if limit not in (None, ldo.volts) and end_uv == ldo.default_uv:
            yield f"{key} = {limit:g} has no effect: the LDO has no voltage between that and volts"


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class RegulatorSettings(ChipSettings):
    """The keys of a chip with LDOs."""

    LDOS: ClassVar[Mapping[int, LdoLayout]]

    ldo1: LdoSettings | None = None
    ldo2: LdoSettings | None = None

    @property
    def ldos(self) -> dict[int, LdoSettings]:
        return {number: ldo for number, ldo in ((1, self.ldo1), (2, self.ldo2)) if ldo}

    @property
    def ldo_order(self) -> LdoOrder | None:
        for number, ldo in self.ldos.items():
            if ldo.after:
                return LdoOrder(int(ldo.after.removeprefix("ldo")), number, ldo.delay_ms / 1000)
        return None

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        for number, ldo in self.ldos.items():
            allowed = _in_volts(self.LDOS[number].allowed_uv(ldo))
            needed = any(
                each.boot_on for each in self.ldos.values() if each.after == f"ldo{number}"
            )
            at_boot = "on" if ldo.boot_on or needed else "off"
            yield f"ldo{number}", f"{ldo.volts:.1f} V, {at_boot} at boot; allowed: {allowed}"
        if order := self.ldo_order:
            leader, follower, delay_s = order
            yield "ldo order", f"ldo{leader}, then ldo{follower} after {delay_s * 1000:g} ms"
            if self.ldos[leader].off_in_sleep:
                yield "off in sleep", f"ldo{leader}, and so ldo{follower} too"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        for number, ldo in self.ldos.items():
            for text in _window_warnings(self.LDOS[number], ldo):
                yield f"ldo{number}.{text}"
            if ldo.delay_ms and not ldo.after:
                yield f"ldo{number}.delay_ms has no effect without after"
            if ldo.accept_glitch_risk and not self._risks_glitches(ldo):
                yield (
                    f"ldo{number}.accept_glitch_risk has no effect: the risk is that of an LDO "
                    "on wire_spi, or on wire_gpio with no enable_gpio"
                )
        if order := self.ldo_order:
            leader, follower = self.ldos[order.leader], self.ldos[order.follower]
            if leader.enable_gpio and not follower.enable_gpio:
                yield (
                    f"ldo{order.follower} needs an enable_gpio, as ldo{order.leader} has: if the "
                    f"wire fails, semlight can switch off only ldo{order.leader}"
                )

    def _risks_glitches(self, ldo: LdoSettings) -> bool:
        """Whether a corrupted write could give this LDO a wrong voltage."""
        return False

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        for number, ldo in self.ldos.items():
            for key, text in _voltage_problems(self.LDOS[number], ldo):
                yield f"ldo{number}.{key}", text
            if ldo.enable_gpio and not self.LDOS[number].enable_pin:
                yield f"ldo{number}.enable_gpio", "this chip's LDOs have no enable pins"
            for spec in fields(ldo):
                if too_far := range_problem(spec, getattr(ldo, spec.name)):
                    yield f"ldo{number}.{spec.name}", too_far
            if ldo.after and (cause := self._order_problem(number, ldo.after)):
                yield f"ldo{number}.after", cause

    def _order_problem(self, number: int, after: str) -> str | None:
        other = 3 - number
        if after != f"ldo{other}":
            return f'an LDO can only come after the other one, "ldo{other}"'
        if other not in self.ldos:
            return f"there is no table for {after}"
        if other < number and self.ldos[other].after:
            return f"{after} has an after too; only one of the two can come second"
        return None
