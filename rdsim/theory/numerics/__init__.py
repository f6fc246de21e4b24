"""The solvers that theory rests on, for the steady states and the time course of a well-mixed population."""
