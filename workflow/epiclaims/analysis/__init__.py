"""What is computed from stored tables and from models: measures, theory and fits."""
