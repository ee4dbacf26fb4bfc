"""What the daemon did on a device's wires.

The daemon records raw events (links, recorder), and api/trace.py hands them over. Only a client
puts them into words (listing) or draws them (vcd).
"""
