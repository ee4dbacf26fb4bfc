"""Dim, and then go dark, when nobody is there."""
