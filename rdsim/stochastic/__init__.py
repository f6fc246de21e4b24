"""The stochastic solver: whole individuals on a grid. Like the engine, it knows only arrays."""
