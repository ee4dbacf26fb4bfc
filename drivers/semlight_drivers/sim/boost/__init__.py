"""Models of the boost converters."""
