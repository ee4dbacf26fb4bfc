"""What the daemon did on a device's wires.

The daemon records raw events (links, recorder) and hands them over (export). Only a client puts
them into words (listing) or draws them (vcd).
"""
