"""Noise models, and the channels from which they are made."""
