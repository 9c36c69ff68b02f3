"""Checking claims, and writing their verdicts."""
