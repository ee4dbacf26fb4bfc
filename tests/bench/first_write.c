/* Preloaded, this plays an I2C adapter, and ends the process at its first write. */
#define _GNU_SOURCE
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int ioctl(int fd, unsigned long request, void *argument)
{
	struct i2c_smbus_ioctl_data *transfer = argument;
	struct timespec now;

	switch (request) {
	case I2C_FUNCS:
		*(unsigned long *)argument = I2C_FUNC_SMBUS_BYTE_DATA;
		return 0;
	case I2C_SLAVE:
		return 0;
	case I2C_SMBUS:
		if (transfer->read_write == I2C_SMBUS_READ) {
			transfer->data->byte = 0;
			return 0;
		}
		clock_gettime(CLOCK_MONOTONIC, &now);
		dprintf(1, "%lld.%09ld\n", (long long)now.tv_sec, now.tv_nsec);
		_exit(0);
	}
	return syscall(SYS_ioctl, fd, request, argument);
}
