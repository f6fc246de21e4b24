"""A result in the formats of a GIS or a spreadsheet."""
