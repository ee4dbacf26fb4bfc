"""I2C, GPIO, PWM, SPI, UARTs and the single wires: the only code that touches /dev and /sys."""
