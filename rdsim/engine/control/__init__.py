"""Step control: accepts or rejects each step, and chooses the length and the scheme of the next.

For each step, `engine/time_loop.py` does this:

1. It takes the length that the Controller last asked for, cut to what is stable (`stability.py`, from the rates that
   `stiffness.py` finds) and to land on the next stop. That length decides the scheme.
2. The stepper attempts the step, and reports its error estimates as a Trial (`trial.py`).
3. The Controller (`step_size.py`) sets those against each compartment's scale (`scales.py`), which gives the step's
   *pace* (`pace.py`, `local_pace.py`). It rejects a step whose pace is too high for the tolerance, or whose result is
   negative or undefined. A rejected step is attempted again, shorter.
4. After an accepted step, `next_step.py` chooses the next length.

All that is carried from one step to the next is in `memory.py`.
"""
