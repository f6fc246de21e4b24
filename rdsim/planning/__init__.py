"""Turns a Scenario into arrays and timed events, with every refusal that can come before a step."""
