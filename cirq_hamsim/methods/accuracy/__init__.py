"""What every method needs to turn an error into a number of steps."""
