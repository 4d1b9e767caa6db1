"""Methods that use the structure of fermions. See docs/fermions.md."""
