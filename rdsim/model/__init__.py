"""A model as data: its expressions, its schema, and the bundled files."""
