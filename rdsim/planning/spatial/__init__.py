"""Lays a scenario on its grid: the domain, its data files, fields and barriers."""
