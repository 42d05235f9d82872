"""The compiled twin of the SimPy model: its rules as plain loops that draw every arrival.

Each floating-point expression here has a twin in ``model`` or ``links``. The engines agree because they round alike.
"""
