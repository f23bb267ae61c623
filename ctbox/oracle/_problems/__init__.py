"""For each covered routine: its problems, and the comparisons that its results get."""
