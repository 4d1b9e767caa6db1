"""Runs on hardware, or on any other `cirq.Sampler`."""
