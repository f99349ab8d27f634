"""A grid that moves with its bodies: its frames within a step, and free motion."""
