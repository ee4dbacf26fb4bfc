"""GPIO lines, through gpiod 2 or straight through the kernel's interface."""
