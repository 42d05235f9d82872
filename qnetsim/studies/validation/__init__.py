"""The parts of ``validate``: the evidence, and a file for each family of checks."""
