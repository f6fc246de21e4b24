"""Reads tables as people save them.

`files/` gives rows of cells, this folder finds the table among them, and `columns/` chooses one reading for each
column.
"""
