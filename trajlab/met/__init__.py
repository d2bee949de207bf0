"""Gridded meteorology, and the integrator that computes trajectories from it."""
