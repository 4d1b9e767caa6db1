"""Product formulas for one initial state or a few observables. See docs/questions.md."""
