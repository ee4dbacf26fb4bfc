"""Bus writes per fade, counted by the models in virtual time."""

from tests.support.rig import BOARDS, Bench


def writes():
    """bus writes for a fade from level 1 to 1000, and the output's changes in software fades"""
    for chip, keys in BOARDS.items():
        cells = []
        for duration_ms in (1000, 60_000):
            with Bench(keys + "refresh_s = 0" * (chip in ("SC624", "SC653"))) as bench:
                bench.set(1)
                before, currents = bench.model.write_count, set()
                bench.device.subscribe(lambda: currents.add(bench.output()))  # noqa: B023
                planned_ms = bench.set(1000, duration_ms)
                bench.wait(planned_ms / 2000)
                by_engine = bench.chip.backlight.fading
                bench.wait(planned_ms / 2000 + 0.1)
                how = "engine" if by_engine else f"{len(currents) - 1} changes"
                cells.append(f"{duration_ms // 1000} s: {bench.model.write_count - before} ({how})")
        yield f"{chip}: {'; '.join(cells)}"
