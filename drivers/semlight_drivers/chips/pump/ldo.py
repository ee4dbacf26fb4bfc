"""The two LDOs of the charge-pump chips."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ...errors import InvalidRequest
from ..registers import Bits
from ..settings import ChipSettings, LdoSettings, Problem


class LdoLayout(NamedTuple):
    register: int
    field: Bits
    millivolts: tuple[int, ...]  # from code 1, which is the highest; code 0 is off
    enable_pin: str | None = None

    @property
    def microvolts(self) -> list[int]:
        return [mv * 1000 for mv in self.millivolts]

    def allowed_uv(self, settings: LdoSettings) -> tuple[int, ...]:
        low_uv, high_uv = settings.window_uv
        return tuple(uv for uv in sorted(self.microvolts) if low_uv <= uv <= high_uv)

    def bits(self, voltage_uv: int) -> int:
        return self.field(self.microvolts.index(voltage_uv) + 1 if voltage_uv else 0)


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


@dataclass(frozen=True, kw_only=True)
class RegulatorSettings(ChipSettings):
    LDOS: ClassVar[Mapping[int, LdoLayout]]

    ldo1: LdoSettings | None = None
    ldo2: LdoSettings | None = None

    @property
    def ldos(self) -> dict[int, LdoSettings]:
        return {number: ldo for number, ldo in ((1, self.ldo1), (2, self.ldo2)) if ldo}

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        for number, ldo in self.ldos.items():
            allowed = _in_volts(self.LDOS[number].allowed_uv(ldo))
            at_boot = "on" if ldo.boot_on else "off"
            yield f"ldo{number}", f"{ldo.volts:.1f} V, {at_boot} at boot; allowed: {allowed}"

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        for number, ldo in self.ldos.items():
            for key, text in _voltage_problems(self.LDOS[number], ldo):
                yield f"ldo{number}.{key}", text
            if ldo.enable_gpio and not self.LDOS[number].enable_pin:
                yield f"ldo{number}.enable_gpio", "this chip's LDOs have no enable pins"


class Ldos:
    """Keeps the wanted voltages. `commit` is the chip's way to write `register_values`."""

    def __init__(self, settings: RegulatorSettings, commit: Callable[[], None]) -> None:
        self._layouts = settings.LDOS
        self._allowed_uv = {n: settings.LDOS[n].allowed_uv(ldo) for n, ldo in settings.ldos.items()}
        self._commit = commit
        self._wanted_uv: Mapping[int, int] = {}
        self.inherited: dict[int, int] = {}

    @property
    def any_live(self) -> bool:
        return any(self._wanted_uv.values())

    def allowed_uv(self, number: int) -> tuple[int, ...]:
        return self._allowed_uv.get(number, ())

    def want(self, ldo_uv: Mapping[int, int]) -> None:
        for number, voltage_uv in ldo_uv.items():
            if voltage_uv and voltage_uv not in self.allowed_uv(number):
                raise InvalidRequest(
                    f"LDO{number} may not give {voltage_uv} µV; "
                    f"allowed: {list(self.allowed_uv(number))}"
                )
        self._wanted_uv = dict(ldo_uv)

    def set(self, number: int, voltage_uv: int) -> None:
        self.want({**self._wanted_uv, number: voltage_uv})
        self._commit()

    def inherit(self, ldo_uv: Mapping[int, int]) -> None:
        if all(ldo_uv.get(n, 0) in (0, *ldo.microvolts) for n, ldo in self._layouts.items()):
            self.inherited = self._encode(ldo_uv)

    def register_values(self) -> dict[int, int]:
        return self._encode(self._wanted_uv)

    def _encode(self, ldo_uv: Mapping[int, int]) -> dict[int, int]:
        values: dict[int, int] = {}
        for number, layout in self._layouts.items():
            bits = layout.bits(ldo_uv.get(number, 0))
            values[layout.register] = values.get(layout.register, 0) | bits
        return values
