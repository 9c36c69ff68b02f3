"""Figures: planned from the study, charted from the stored tables, and then painted."""
