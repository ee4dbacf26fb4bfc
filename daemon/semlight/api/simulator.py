"""The Simulator interface: what a person would do at the bench, done to a model."""

from functools import partial

from semlight_drivers.errors import InvalidRequest
from semlight_drivers.sim.model import Model

from .. import contract
from ..bus.signatures import Bool, Readings, Text, UInt32
from ..core.device import Device
from ..core.worker import Worker
from .access import Right
from .gate import method
from .interfaces import OnDevice

MAX_BYTE_TIME_US = 1_000_000


class SimulatorInterface(OnDevice):
    def __init__(self, device: Device, model: Model, worker: Worker) -> None:
        super().__init__(contract.SIMULATOR, device)
        self._model = model
        # The model belongs to the worker's thread, as the chip would.
        self._run = partial(worker.run, io=False)

    @method(Right.MANAGE)
    async def inject_fault(self, name: Text) -> None:
        await self._run(lambda: self._model.set_fault(name, True))

    @method(Right.MANAGE)
    async def remove_fault(self, name: Text) -> None:
        await self._run(lambda: self._model.set_fault(name, False))

    @method(Right.MANAGE)
    async def power_cycle(self) -> None:
        await self._run(self._model.power_cycle)

    @method(Right.MANAGE)
    async def set_responding(self, responding: Bool) -> None:
        self._model.responding = responding

    @method(Right.MANAGE)
    async def set_byte_time(self, microseconds: UInt32) -> None:
        if microseconds > MAX_BYTE_TIME_US:
            raise InvalidRequest(f"a byte takes {MAX_BYTE_TIME_US} µs at most, not {microseconds}")
        self._model.byte_time_s = microseconds / 1e6

    @method(Right.MANAGE)
    async def set_flash_pin(self, high: Bool) -> None:
        await self._run(lambda: self._model.trigger_flash(high))

    @method(Right.MANAGE, returns="outputs")
    async def get_outputs(self) -> Readings:
        outputs = await self._run(self._model.outputs)
        return {name: round(value) for name, value in outputs.items()}
