"""Step control: accepts or rejects each step, and chooses the length and the scheme of the next.

For each step, `engine/time_loop.py` does this:

1. It takes the length that the Controller last asked for, cut to what is stable (`stability.py`, from the rates that
   `stiffness.py` finds) and to land on the next stop. That length decides the scheme.
2. The stepper attempts the step, and reports its error estimates as a Trial (`trial.py`).
3. The Controller (`step_size.py`) sets those against each compartment's scale (`scales.py`), which gives the step's
   *pace* (`pace.py`, `local_pace.py`). It rejects a step whose pace is too high for the tolerance, or whose result is
   negative or undefined. A rejected step is attempted again, shorter.
4. After an accepted step, `next_step.py` chooses the next length.

All that is carried from one step to the next is in `memory.py`. Checkpoints store those fields by name, which is why
some have short names that stay. The terms used here:

    known       how many earlier states a step has: 1 just after an event, then 2, and from then on 3
    span        the time between the two stops that a step lies between
    roughness   the error estimate: dtᵏ times the k-th derivative in time, where k is `known`
    defect      how far the rates at the end of a step are from their extrapolation, which shows a jump in them
    deficit     how far a value is below 0
    peak        a compartment's highest value on the grid now. Its `record` is the highest scale of the run so far.
    trace       a compartment that in some cell is far smaller than the others there
    lead        an estimate of a 2-D step's increment, which cancels most of the error of solving along x and y in turn
    tangled     too long to have all of that lead: see `sbdf.py`. `untangled` is the longest step that is not.
"""
