// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A PWM, an SPI and a GPIO controller for the test guest, which has none
 *
 * They exist so that the real sysfs PWM interface and the real spidev driver
 * have something to talk to. Whatever would leave the pins goes to the trace.
 */

#include <linux/gpio/driver.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/pwm.h>
#include <linux/spi/spi.h>
#include <linux/version.h>

/* What Debian 12's kernel lacks. */
#ifndef SPI_MOSI_IDLE_LOW
#define SPI_MOSI_IDLE_LOW 0
#endif
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
static struct pwm_chip *test_pwmchip_alloc(struct device *dev, unsigned int npwm, size_t unused)
{
	static struct pwm_chip chip;

	chip = (struct pwm_chip){ .dev = dev, .npwm = npwm };
	return &chip;
}
#define devm_pwmchip_alloc test_pwmchip_alloc
#endif

/* The most that %*phN prints. */
#define TRACE_CHUNK_BYTES 64U

static int test_pwm_apply(struct pwm_chip *chip, struct pwm_device *pwm,
			  const struct pwm_state *state)
{
	trace_printk("period_ns=%llu duty_ns=%llu enabled=%d inversed=%d\n",
		     state->period, state->duty_cycle, state->enabled,
		     state->polarity == PWM_POLARITY_INVERSED);
	return 0;
}

static const struct pwm_ops test_pwm_ops = {
	.apply = test_pwm_apply,
};

static int test_spi_transfer(struct spi_controller *host, struct spi_device *spi,
			     struct spi_transfer *xfer)
{
	const u8 *tx = xfer->tx_buf;
	unsigned int at;

	for (at = 0; tx && at < xfer->len; at += TRACE_CHUNK_BYTES)
		trace_printk("hz=%u idle_low=%d at=%u mosi=%*phN\n", xfer->speed_hz,
			     !!(spi->mode & SPI_MOSI_IDLE_LOW), at,
			     (int)min(xfer->len - at, TRACE_CHUNK_BYTES), tx + at);
	return 0;
}

/* As on TI's SoCs, an output reads back as 0. The gpio tracepoints show what it is set to. */
static int test_gpio_get(struct gpio_chip *chip, unsigned int offset)
{
	return 0;
}

static void test_gpio_set(struct gpio_chip *chip, unsigned int offset, int value)
{
}

static int test_gpio_output(struct gpio_chip *chip, unsigned int offset, int value)
{
	return 0;
}

static const char *const test_gpio_names[] = { "BLIND_EN", "BLIND_PWMI" };

static struct gpio_chip test_gpio = {
	.label = "blind",
	.base = -1,
	.ngpio = ARRAY_SIZE(test_gpio_names),
	.names = test_gpio_names,
	.direction_output = test_gpio_output,
	.get = test_gpio_get,
	.set = test_gpio_set,
};

static int test_probe(struct platform_device *pdev)
{
	/* spidev binds only to the parts that it lists; any of them will do. */
	struct spi_board_info info = { .modalias = "dh2228fv", .max_speed_hz = 10000000 };
	struct spi_controller *host;
	struct pwm_chip *chip;
	int ret;

	test_gpio.parent = &pdev->dev;
	ret = devm_gpiochip_add_data(&pdev->dev, &test_gpio, NULL);
	if (ret)
		return ret;

	chip = devm_pwmchip_alloc(&pdev->dev, 1, 0);
	if (IS_ERR(chip))
		return PTR_ERR(chip);
	chip->ops = &test_pwm_ops;
	ret = devm_pwmchip_add(&pdev->dev, chip);
	if (ret)
		return ret;

	host = __devm_spi_alloc_controller(&pdev->dev, 0, false);
	if (!host)
		return -ENOMEM;
	host->bus_num = 0;
	host->num_chipselect = 1;
	host->mode_bits = SPI_MODE_X_MASK | SPI_MOSI_IDLE_LOW;
	host->transfer_one = test_spi_transfer;
	ret = devm_spi_register_controller(&pdev->dev, host);
	if (ret)
		return ret;

	return spi_new_device(host, &info) ? 0 : -ENODEV;
}

static struct platform_driver test_driver = {
	.driver.name = KBUILD_MODNAME,
};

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

MODULE_DESCRIPTION("PWM, SPI and GPIO controllers for semlight's tests");
MODULE_LICENSE("Dual MIT/GPL");
