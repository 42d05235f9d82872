"""Periodic timetables: who shares a cycle, how long each PGA is, and when it starts."""
