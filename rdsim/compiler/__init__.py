"""Turns kernels and rates into machine code, and keeps that on disk."""
