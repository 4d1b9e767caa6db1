"""`engine="mps"`: matrix product states, one trajectory a shot."""
