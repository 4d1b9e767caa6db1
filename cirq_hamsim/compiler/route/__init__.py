"""Stage 5: SWAPs that bring ordinary gates onto couplers."""
