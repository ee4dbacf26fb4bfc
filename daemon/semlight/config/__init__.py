"""From a TOML file to frozen, validated dataclasses."""
