"""Stage 2: merges gates, and cancels those that commute towards each other."""
