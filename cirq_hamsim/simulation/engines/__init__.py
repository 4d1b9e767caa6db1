"""What holds the quantum state while a shot runs."""
