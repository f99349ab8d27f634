"""A whole run: its snapshots, signals, progress and summary, and what it will cost."""
