"""Links that end at a model."""
