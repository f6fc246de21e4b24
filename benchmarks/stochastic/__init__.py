"""The stochastic solver: a whole ensemble from the shell, and a run beside the peers' runs."""
