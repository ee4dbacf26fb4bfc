"""The two single-wire codes, and the ways to play them."""
