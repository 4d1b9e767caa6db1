"""Chunks of shots, the executors that run them, and checkpoints."""
