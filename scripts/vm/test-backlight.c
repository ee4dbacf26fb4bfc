// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A backlight such as firmware leaves behind: a few steps, and no effect
 */

#include <linux/backlight.h>
#include <linux/err.h>
#include <linux/module.h>

/* Without this, the core fails every write with ENOENT. */
static int test_update_status(struct backlight_device *bd)
{
	return 0;
}

static const struct backlight_ops test_ops = { .update_status = test_update_status };
static struct backlight_device *test_device;

static int __init test_init(void)
{
	struct backlight_properties props = { .type = BACKLIGHT_FIRMWARE, .max_brightness = 15 };

	test_device = backlight_device_register("leftover", NULL, NULL, &test_ops, &props);
	return PTR_ERR_OR_ZERO(test_device);
}
module_init(test_init);

static void __exit test_exit(void)
{
	backlight_device_unregister(test_device);
}
module_exit(test_exit);

MODULE_DESCRIPTION("A foreign backlight for semlight's tests");
MODULE_LICENSE("Dual MIT/GPL");
