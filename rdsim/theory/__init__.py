"""What a model's equations say without a run: equilibria, R0, sensitivity and the wave speed."""
