"""org.semlight1: its interfaces, the gate in front of them, and a client for them."""
