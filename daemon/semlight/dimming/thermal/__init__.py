"""Limit the current when the board is hot."""
