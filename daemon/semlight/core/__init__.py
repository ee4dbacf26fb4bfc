"""Each device's wanted state, and the code that writes it. The core does not use D-Bus."""
