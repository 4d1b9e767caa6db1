"""What is kept of the shots, and its stored form."""
