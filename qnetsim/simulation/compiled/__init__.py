"""The compiled twin of the SimPy model: its rules as plain loops that draw every arrival.

``timetable`` and ``on_demand`` run one trial at a time, and ``lockstep`` many trials of a lone session at once.
Each floating-point expression here has a twin in ``model`` or ``links``. The engines agree because they round alike.
"""
