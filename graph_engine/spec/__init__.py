"""From JSON to a checked, immutable model."""
