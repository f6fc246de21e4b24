"""Turns kernels and rates into machine code, and keeps that on disk. `docs/kernels.md` says how to write a kernel."""
