"""Sensors in a made-up sysfs. tests/vm has the kernel's own."""

import asyncio
import errno
import os
import re
import shutil

import pytest

from semlight.system import sensors
from semlight.system.sensors import SensorError, SensorMissing, light_sensor, thermometer
from tests.support.sysfs import fail_reads


@pytest.fixture
def add(tmp_path, monkeypatch):
    monkeypatch.setattr(sensors, "IIO_DEVICES", tmp_path / "iio")
    monkeypatch.setattr(sensors, "HWMON", tmp_path / "hwmon")
    monkeypatch.setattr(sensors, "THERMAL", tmp_path / "thermal")

    def add(directory, **files):
        (tmp_path / directory).mkdir(parents=True, exist_ok=True)
        for name, value in files.items():
            (tmp_path / directory / name).write_text(f"{value}\n")
        return tmp_path / directory

    return add


@pytest.mark.parametrize(
    ("files", "lux"),
    [
        ({"input": 12.5, "raw": 7, "scale": 10}, 12.5),
        ({"raw": 7}, 7),
        ({"raw": 1000, "scale": 0.0742}, 74.2),
        ({"raw": 10, "offset": -4, "scale": 2}, 12),
        ({"raw": 1, "offset": -4}, 0),
        ({"input": -0.2}, 0),
        ({"input": 4e9}, 200_000),
    ],
)
@pytest.mark.parametrize("channel", ["in_illuminance", "in_illuminance0", "illuminance0"])
async def test_lux_is_what_the_iio_abi_says(add, channel, files, lux):
    add("iio/iio:device0", name="als", **{f"{channel}_{k}": v for k, v in files.items()})
    assert await light_sensor("als").read() == pytest.approx(lux)


async def test_a_numbered_channel_takes_the_shared_scale_as_it_changes(add):
    add("iio/iio:device0", name="als", in_illuminance0_raw=10, in_illuminance_scale=2)
    sensor = light_sensor("als")
    assert await sensor.read() == 20
    add("iio/iio:device0", in_illuminance_scale=8)
    assert await sensor.read() == 80


async def test_a_scale_that_all_channels_share_is_applied(add):
    add("iio/iio:device0", name="veml3235", in_illuminance_raw=1000, scale=0.136)
    assert await light_sensor("veml3235").read() == pytest.approx(136)


@pytest.mark.parametrize(
    "files", [{"in_illuminance_input": -3000}, {"in_illuminance_raw": -20, "scale": 0.004}]
)
async def test_an_overflow_is_not_darkness(add, files):
    add("iio/iio:device0", name="als", **files)
    with pytest.raises(SensorError, match="overflows"):
        await light_sensor("als").read()


@pytest.mark.parametrize(
    "files",
    [
        {"in_temp_raw": 11520, "in_temp_scale": 7.8125},
        {"in_temp0_raw": 1000, "in_temp_offset": -100, "scale": 100},
        {"in_temp_object_raw": 4500, "in_temp_scale": 20},
        {"in_temp_input": 90000, "in_temp_raw": 7, "in_temp_scale": 2},
    ],
)
async def test_an_iio_temperature_is_what_the_abi_says(add, files):
    device = add("iio/iio:device0", name="tmp117", **files)
    for wanted in ("tmp117", device, device / next(iter(files))):
        assert await thermometer(str(wanted)).read() == 90


async def test_a_raw_temperature_needs_a_unit_and_the_kernels_scale_wins(add):
    add("iio/iio:device0", name="adc", in_temp_raw=11520)
    with pytest.raises(SensorError, match="unit is unknown"):
        await thermometer("adc").read()
    assert await thermometer("adc", units_per_degree=128).read() == 90
    add("iio/iio:device0", in_temp_scale=7.8125)
    assert await thermometer("adc", units_per_degree=1000).read() == 90


async def names_offered_for(wanted):
    with pytest.raises(SensorMissing, match="ambiguous") as caught:
        await thermometer(wanted).read()
    return re.findall(r"(\S+) \(", str(caught.value))


async def test_each_channel_of_twin_chips_has_a_name_that_outlasts_a_renumbering(add):
    def boot(*addresses):
        for directory in ("hwmon", "devices"):
            shutil.rmtree(add(directory))
        for number, address in enumerate(addresses):
            files = {"temp1_input": address * 1000, "temp2_input": address * 1000 + 500}
            device = add(f"devices/1-00{address}/hwmon/hwmon{number}", name="tmp421", **files)
            (device / "device").symlink_to(device.parents[1])
            (add("hwmon") / device.name).symlink_to(device)

    boot(48, 49)
    names = await names_offered_for("tmp421")
    assert names[1].endswith("/devices/1-0048/temp2")
    boot(49, 48)
    assert [await thermometer(name).read() for name in names] == [48, 48.5, 49, 49.5]


async def test_a_battery_that_is_a_zone_and_a_hwmon_device_has_a_name_for_each(add):
    add("thermal/thermal_zone3", type="battery", temp=31000)
    twin = add("hwmon/hwmon1", name="battery", temp1_input=32000)
    (twin / "device").symlink_to(add("power_supply/battery"))
    names = await names_offered_for("battery")
    assert names == ["battery/temp", "battery/temp1"]
    assert [await thermometer(name).read() for name in names] == [31, 32]


async def test_twins_are_refused_by_name_and_found_by_label_or_path(add):
    add("iio/iio:device0", name="als", label="front", in_illuminance_input=1)
    rear = add("iio/iio:device1", name="als", label="rear", in_illuminance_input=2)
    with pytest.raises(SensorMissing, match=r"ambiguous.*front \(.*rear \("):
        await light_sensor("als").read()
    for wanted in ("rear", rear, rear / "in_illuminance_input"):
        assert await light_sensor(str(wanted)).read() == 2


async def test_a_path_may_stop_short_of_the_number_that_changes_between_boots(add):
    light = add("1-0044/iio:device7", in_illuminance_input=3).parent
    heat = add("1-0048/hwmon/hwmon9", temp1_input=4000).parents[1]
    assert (await light_sensor(str(light)).read(), await thermometer(str(heat)).read()) == (3, 4)


@pytest.mark.parametrize("wanted", ["opt300", "/nowhere"])
async def test_a_wrong_name_lists_the_sensors_that_give_lux(add, wanted):
    add("iio/iio:device0", name="opt3001", in_illuminance_input=1)
    add("iio/iio:device1", name="colour", in_intensity_red_raw=1)
    with pytest.raises(SensorMissing, match=r"; present: opt3001 \([^,]*\)$"):
        await light_sensor(wanted).read()


async def test_a_sensor_is_found_again_under_another_number(add):
    first = add("iio/iio:device0", name="als", in_illuminance_input=1)
    sensor = light_sensor("als")
    await sensor.read()
    shutil.rmtree(first)
    with pytest.raises(SensorMissing, match="present: none"):
        await sensor.read()
    add("iio/iio:device3", name="als", in_illuminance_input=2)
    assert await sensor.read() == 2


@pytest.mark.parametrize("text", ["", "nan", "inf", "warm", "-274000"])
async def test_nonsense_is_no_reading(add, text):
    add("hwmon/hwmon0", name="lm75", temp1_input=text)
    with pytest.raises(SensorError, match="temp1_input gives"):
        await thermometer("lm75").read()


async def test_a_broken_diode_does_not_pass_for_cold(add):
    add("hwmon/hwmon0", name="lm90", temp2_input=0, temp2_fault=1)
    with pytest.raises(SensorError, match="broken"):
        await thermometer("lm90").read()


async def test_a_chip_with_several_channels_needs_one_named(add):
    add("hwmon/hwmon0", name="tmp421", temp1_input=30000, temp2_input=45500, temp2_label="LED")
    with pytest.raises(SensorMissing, match=r"ambiguous.*tmp421/temp1 .*tmp421/LED "):
        await thermometer("tmp421").read()
    names = ("tmp421/temp1", "tmp421/LED", "LED")
    assert [await thermometer(name).read() for name in names] == [30, 45.5, 45.5]


@pytest.mark.parametrize("kind", ["cpu-thermal", "acpitz"])
async def test_a_zone_and_its_hwmon_twin_are_one_thermometer(add, kind):
    zone = add("thermal/thermal_zone0", type=kind, temp=51000)
    twin = add("hwmon/hwmon0", name=kind.replace("-", "_"), temp1_input=51000)
    (twin / "device").symlink_to(zone)
    assert [await thermometer(name).read() for name in (kind, kind.replace("-", "_"))] == [51, 51]


async def test_a_read_that_hangs_is_an_error_and_is_not_asked_twice(add, monkeypatch):
    file = add("iio/iio:device0", name="als") / "in_illuminance_input"
    os.mkfifo(file)
    monkeypatch.setattr(sensors, "READ_TIMEOUT_S", 0.01)
    sensor = light_sensor("als")
    for _ in range(3):
        with pytest.raises(SensorError, match="does not answer"):
            await sensor.read()
    monkeypatch.setattr(sensors, "READ_TIMEOUT_S", 30)
    await asyncio.to_thread(file.write_text, "5\n")
    assert await sensor.read() == 5
    file.unlink()
    file.write_text("6\n")
    assert await sensor.read() == 6


async def test_a_sensor_without_lux_is_not_called_absent_and_its_file_may_be_used(add):
    device = add("iio/iio:device0", name="colour", in_intensity_red_raw=7)
    file = device / "in_intensity_red_raw"
    for wanted in ("colour", str(device)):
        with pytest.raises(SensorMissing, match=f"gives no lux, only in_intensity.*{file}"):
            await light_sensor(wanted).read()
    assert await light_sensor(str(file)).read() == 7


async def test_a_power_supply_counts_in_tenths_but_its_hwmon_twin_does_not(add):
    battery = add("devices/0-0055/power_supply/bq27441", type="Battery", temp=550)
    twin = add("devices/0-0055/power_supply/bq27441/hwmon0", temp1_input=55000)
    (link := add("links") / "battery").symlink_to(battery)
    for wanted in (battery, battery / "temp", link, link / "temp", twin):
        assert await thermometer(str(wanted)).read() == 55
    assert await thermometer(str(battery), units_per_degree=100).read() == 5.5


async def test_units_per_degree_applies_before_a_reading_is_judged(add):
    add("thermal/thermal_zone0", type="soc", temp=75)
    assert await thermometer("soc", units_per_degree=1).read() == 75
    add("thermal/thermal_zone0", temp=75000)
    with pytest.raises(SensorError, match="outside -100 to 1000 C"):
        await thermometer("soc", units_per_degree=1).read()


@pytest.mark.parametrize("number", [errno.EAGAIN, errno.EIO, errno.ENODATA])
@pytest.mark.parametrize("name", ["temp1_input", "temp1_fault", "lux_raw", "lux_scale"])
async def test_a_failed_read_of_any_file_is_one_lost_reading(add, monkeypatch, name, number):
    chip = add("chip", temp1_input=6000, temp1_fault=0, lux_raw=3, lux_scale=2)
    heat, light = thermometer(f"{chip}/temp1_input"), light_sensor(f"{chip}/lux_raw")
    sensor = heat if name.startswith("temp") else light
    fail_reads(monkeypatch, chip / name, number)
    with pytest.raises(SensorError, match=os.strerror(number)):
        await sensor.read()
    assert await sensor.read() == 6
