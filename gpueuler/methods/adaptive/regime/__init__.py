"""The choice between the two regimes, and what becomes of sound."""
