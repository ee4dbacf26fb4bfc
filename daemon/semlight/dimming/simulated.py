"""The sensor named "simulated" of a simulating daemon."""

NAME = "simulated"
ROOM_C = 25.0


class SimulatedSensor:
    def __init__(self, reading: float | None) -> None:
        self.reading = reading

    async def read(self) -> float | None:
        return self.reading
