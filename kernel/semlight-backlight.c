// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Backlight class devices for panels that semlightd drives from user space
 *
 * Copyright (c) 2026 The semlight authors
 *
 * Desktops look for a backlight in /sys/class/backlight and nowhere else. The
 * devices made here control no hardware: they hold the values written to them,
 * and the daemon follows their change events. A writer therefore never waits
 * for the daemon, and the devices stay in place while it restarts.
 */

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/backlight.h>
#include <linux/err.h>
#include <linux/kobject.h>
#include <linux/module.h>
#include <linux/string.h>
#include <linux/sysfs.h>

#define SEMLIGHT_MAX_DEVICES		8
/* The same scale as the daemon's, so that no level needs rounding. */
#define SEMLIGHT_MAX_BRIGHTNESS		1000
#define SEMLIGHT_INITIAL_BRIGHTNESS	500

/**
 * struct semlight_backlight - one class device
 * @bd: the device
 * @announced_power: bl_power as user space last heard of it; protected by
 *		     @bd->update_lock
 */
struct semlight_backlight {
	struct backlight_device *bd;
	int announced_power;
};

static struct semlight_backlight backlights[SEMLIGHT_MAX_DEVICES];

static char *names[SEMLIGHT_MAX_DEVICES] = { "semlight" };
static unsigned int num_names = 1;
module_param_array(names, charp, &num_names, 0444);
MODULE_PARM_DESC(names, "Devices to create, separated by commas (default: semlight)");

static char *type = "raw";
module_param(type, charp, 0444);
MODULE_PARM_DESC(type, "Type to report: raw (default), platform or firmware");

static int semlight_update_status(struct backlight_device *bd)
{
	struct semlight_backlight *bl = bl_get_data(bd);
	char *envp[] = { "SOURCE=sysfs", NULL };

	if (bd->props.power == bl->announced_power)
		return 0;

	/*
	 * The core announces writes to brightness, but not those to bl_power.
	 * backlight_force_update() would take ops_lock, which our caller holds.
	 */
	bl->announced_power = bd->props.power;
	kobject_uevent_env(&bd->dev.kobj, KOBJ_CHANGE, envp);
	sysfs_notify(&bd->dev.kobj, NULL, "actual_brightness");

	return 0;
}

static const struct backlight_ops semlight_ops = {
	.update_status = semlight_update_status,
};

static int __init semlight_parse_type(enum backlight_type *result)
{
	if (sysfs_streq(type, "raw"))
		*result = BACKLIGHT_RAW;
	else if (sysfs_streq(type, "platform"))
		*result = BACKLIGHT_PLATFORM;
	else if (sysfs_streq(type, "firmware"))
		*result = BACKLIGHT_FIRMWARE;
	else
		return -EINVAL;

	return 0;
}

static void semlight_unregister(unsigned int count)
{
	while (count--)
		backlight_device_unregister(backlights[count].bd);
}

static int __init semlight_init(void)
{
	struct backlight_properties props = {
		.brightness = SEMLIGHT_INITIAL_BRIGHTNESS,
		.max_brightness = SEMLIGHT_MAX_BRIGHTNESS,
		.scale = BACKLIGHT_SCALE_NON_LINEAR,
	};
	struct backlight_device *bd;
	unsigned int i;
	int ret;

	ret = semlight_parse_type(&props.type);
	if (ret) {
		pr_err("type must be raw, platform or firmware, not \"%s\"\n", type);
		return ret;
	}

	for (i = 0; i < num_names; i++) {
		if (!*names[i]) {
			pr_err("a device name is empty\n");
			ret = -EINVAL;
			goto err_unregister;
		}

		/*
		 * No parent: udev then finds no path for the device and does
		 * not start systemd-backlight, whose saved level would compete
		 * with the daemon's.
		 */
		bd = backlight_device_register(names[i], NULL, &backlights[i],
					       &semlight_ops, &props);
		if (IS_ERR(bd)) {
			pr_err("cannot register \"%s\": %pe\n", names[i], bd);
			ret = PTR_ERR(bd);
			goto err_unregister;
		}
		backlights[i].bd = bd;
	}

	return 0;

err_unregister:
	semlight_unregister(i);
	return ret;
}
module_init(semlight_init);

static void __exit semlight_exit(void)
{
	semlight_unregister(num_names);
}
module_exit(semlight_exit);

MODULE_AUTHOR("The semlight authors");
MODULE_DESCRIPTION("Backlight class devices for semlightd");
MODULE_LICENSE("Dual MIT/GPL");
