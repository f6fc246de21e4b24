"""Movement that the fast sweeps do not cover: held and periodic edges, drift, and a D that changes."""
