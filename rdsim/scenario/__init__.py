"""A scenario: its schema, the arrays and events it comes to, and the run that joins everything."""
