"""Solutions as tidy CSV files, and back."""
