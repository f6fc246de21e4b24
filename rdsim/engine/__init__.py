"""Solves ∂u/∂t = ∇·(D∇u) + f(u, t) on arrays. Knows nothing of files, maps or diseases."""
