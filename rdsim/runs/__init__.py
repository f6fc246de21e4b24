"""Carries a plan out: events, observers, snapshots, stopping and resuming."""
