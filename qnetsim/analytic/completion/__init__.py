"""Completion laws: how many PGAs of a timetable a session needs, under each policy."""
