"""Carries a plan out: events, frames, stopping and resuming."""
