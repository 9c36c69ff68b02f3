"""The methods that sample trajectories on a square lattice."""
