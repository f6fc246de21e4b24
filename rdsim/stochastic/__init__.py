"""The stochastic solver: whole individuals on a grid. Like the engine, it knows only arrays.

`process.py` has the Markov process and its state. `time_loop.py` advances it by Gillespie's direct method (`direct.py`)
or by tau-leaping (`leap.py`, with its length from `leap_control.py`), whichever is cheaper. Cells without infection
are left out of both, and `sleep.py` brings them up to date.
"""
