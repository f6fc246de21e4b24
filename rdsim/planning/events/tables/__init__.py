"""Reads the tables of cases and of campaigns: when and where each row is, and how much."""
