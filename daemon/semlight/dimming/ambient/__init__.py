"""Follow the light of the room."""
