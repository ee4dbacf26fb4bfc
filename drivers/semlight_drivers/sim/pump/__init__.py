"""Models of the charge pumps."""
