"""Pictures of a model, and its graph in the formats of other tools."""
