"""What moves air and mass: the integrator, the particle model and the sulphur box."""
