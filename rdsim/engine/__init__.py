"""The deterministic solver, of ∂u/∂t = ∇·(D∇u) + f(u, t) on arrays. It knows nothing of files, maps or diseases."""
