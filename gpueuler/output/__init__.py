"""Snapshots and checkpoints on disk."""
