"""Real cases: reading them, the speed of their front, and calibration."""
