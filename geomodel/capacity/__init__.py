"""Decisions that need a `Response` and nothing else."""
