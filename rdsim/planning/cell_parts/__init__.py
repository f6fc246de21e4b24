"""The animals in the part of a cell that a district has: who is there at the start, and how they change."""
