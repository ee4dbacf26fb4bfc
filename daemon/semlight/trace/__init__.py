"""What the daemon did on a device's wires.

The daemon records raw events (links.py, recorder.py), and api/trace.py sends them to clients. A
client then describes them as text (listing.py) or draws them (vcd.py).
"""
