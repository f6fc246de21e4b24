"""The scenario file alone: its schema, its overrides, and the bundled ones."""
