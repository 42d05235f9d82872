"""The SimPy model."""
