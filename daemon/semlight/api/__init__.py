"""The D-Bus API org.semlight1: its interfaces, the checks on each call, and a client."""
