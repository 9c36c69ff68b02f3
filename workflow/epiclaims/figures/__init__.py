"""Figures: from the study's keys to a plan, to a chart of numbers and words, to matplotlib."""
