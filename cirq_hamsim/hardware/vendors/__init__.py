"""Devices as their makers describe them, brought to our units and conventions."""
