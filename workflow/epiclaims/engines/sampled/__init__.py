"""The methods that sample well-mixed trajectories, and the statistics of their samples."""
