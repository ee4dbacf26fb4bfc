"""The boost converters: SC5014 and SC5014A."""
