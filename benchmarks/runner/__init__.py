"""Runs the jobs of any suite, keeps their results, and prints their tables."""
