"""A segment's compressed controls: their preparation, queries and fault search."""
