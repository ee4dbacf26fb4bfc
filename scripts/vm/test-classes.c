// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A backlight, a flash LED and a regulator that control nothing
 *
 * They have the ranges of the test board, so that a write can be given both to
 * the kernel's own class code and to semlightfs, and the outcomes compared.
 */

#include <linux/backlight.h>
#include <linux/err.h>
#include <linux/led-class-flash.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/regulator/consumer.h>
#include <linux/regulator/driver.h>
#include <linux/regulator/machine.h>
#include <linux/regulator/userspace-consumer.h>

#define TEST_NAME	"reference"
#define TEST_CONSUMER	"reg-userspace-consumer"

static int test_update_status(struct backlight_device *bd)
{
	return 0;
}

static int test_get_brightness(struct backlight_device *bd)
{
	return backlight_get_brightness(bd);
}

static const struct backlight_ops test_backlight_ops = {
	.update_status = test_update_status,
	.get_brightness = test_get_brightness,
};

static const struct backlight_properties test_backlight = {
	.type = BACKLIGHT_RAW,
	.scale = BACKLIGHT_SCALE_LINEAR,
	.brightness = 500,
	.max_brightness = 1000,
};

static int test_set_torch(struct led_classdev *led, enum led_brightness step)
{
	return 0;
}

static int test_set_setting(struct led_classdev_flash *flash, u32 value)
{
	return 0;
}

/* A strobe here is over as soon as it has begun. */
static int test_set_strobe(struct led_classdev_flash *flash, bool on)
{
	return 0;
}

static int test_get_strobe(struct led_classdev_flash *flash, bool *on)
{
	*on = false;
	return 0;
}

static const struct led_flash_ops test_flash_ops = {
	.flash_brightness_set = test_set_setting,
	.timeout_set = test_set_setting,
	.strobe_set = test_set_strobe,
	.strobe_get = test_get_strobe,
};

static struct led_classdev_flash test_flash = {
	.led_cdev = {
		.name = TEST_NAME ":flash",
		.flags = LED_DEV_CAP_FLASH,
		.max_brightness = 5,
		.brightness_set_blocking = test_set_torch,
	},
	.ops = &test_flash_ops,
	.brightness = { .min = 50000, .max = 400000, .step = 50000, .val = 50000 },
	.timeout = { .min = 1000, .max = 500000, .step = 1000, .val = 100000 },
};

static bool test_enabled;
static unsigned int test_selector;

static int test_enable(struct regulator_dev *rdev)
{
	test_enabled = true;
	return 0;
}

static int test_disable(struct regulator_dev *rdev)
{
	test_enabled = false;
	return 0;
}

static int test_is_enabled(struct regulator_dev *rdev)
{
	return test_enabled;
}

static int test_set_voltage_sel(struct regulator_dev *rdev, unsigned int selector)
{
	test_selector = selector;
	return 0;
}

static int test_get_voltage_sel(struct regulator_dev *rdev)
{
	return test_selector;
}

static const struct regulator_ops test_regulator_ops = {
	.enable = test_enable,
	.disable = test_disable,
	.is_enabled = test_is_enabled,
	.list_voltage = regulator_list_voltage_linear,
	.set_voltage_sel = test_set_voltage_sel,
	.get_voltage_sel = test_get_voltage_sel,
};

static const struct regulator_desc test_regulator = {
	.name = TEST_NAME,
	.type = REGULATOR_VOLTAGE,
	.ops = &test_regulator_ops,
	.min_uV = 2800000,
	.uV_step = 100000,
	.n_voltages = 3,
};

static struct regulator_consumer_supply test_supply = REGULATOR_SUPPLY("vout", TEST_CONSUMER);

static const struct regulator_init_data test_board = {
	.constraints = {
		.min_uV = 2800000,
		.max_uV = 3000000,
		.valid_ops_mask = REGULATOR_CHANGE_STATUS | REGULATOR_CHANGE_VOLTAGE,
	},
	.consumer_supplies = &test_supply,
	.num_consumer_supplies = 1,
};

static struct regulator_bulk_data test_consumed = { .supply = "vout" };

static const struct regulator_userspace_consumer_data test_consumer_data = {
	.supplies = &test_consumed,
	.num_supplies = 1,
};

static void test_remove_consumer(void *consumer)
{
	platform_device_unregister(consumer);
}

static int test_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	struct regulator_config config = { .dev = dev, .init_data = &test_board };
	struct platform_device *consumer;
	int ret;

	/* No parent, which keeps systemd-backlight away. */
	ret = PTR_ERR_OR_ZERO(devm_backlight_device_register(dev, TEST_NAME, NULL, NULL,
							     &test_backlight_ops, &test_backlight));
	if (ret)
		return ret;

	ret = devm_led_classdev_flash_register(dev, &test_flash);
	if (ret)
		return ret;

	ret = PTR_ERR_OR_ZERO(devm_regulator_register(dev, &test_regulator, &config));
	if (ret)
		return ret;

	consumer = platform_device_register_data(NULL, TEST_CONSUMER, PLATFORM_DEVID_NONE,
						 &test_consumer_data, sizeof(test_consumer_data));
	if (IS_ERR(consumer))
		return PTR_ERR(consumer);

	return devm_add_action_or_reset(dev, test_remove_consumer, consumer);
}

static struct platform_driver test_driver = { .driver.name = "test-classes" };
static struct platform_device *test_device;

static int __init test_init(void)
{
	test_device = platform_create_bundle(&test_driver, test_probe, NULL, 0, NULL, 0);
	return PTR_ERR_OR_ZERO(test_device);
}
module_init(test_init);

static void __exit test_exit(void)
{
	platform_device_unregister(test_device);
	platform_driver_unregister(&test_driver);
}
module_exit(test_exit);

MODULE_DESCRIPTION("Class devices to compare semlight's files with");
MODULE_LICENSE("Dual MIT/GPL");
