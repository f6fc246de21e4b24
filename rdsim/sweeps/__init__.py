"""Many runs of one scenario, over values or over seeds."""
