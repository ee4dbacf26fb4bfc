"""GPIO lines, through gpiod 2."""
