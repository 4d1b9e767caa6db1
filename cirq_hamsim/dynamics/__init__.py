"""States and observables, and their evolution on a classical computer."""
