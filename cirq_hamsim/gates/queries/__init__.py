"""Self-inverse terms, the fractional query, and the gates that select a term."""
