"""The SimPy model. Read it in this order:

- ``scheduler``: what any scheduler is told. ``timetable`` and ``on_demand`` are the built-in ones.
- ``controller``: what a scheduler can see and do, and the life of a PGA.
- ``link_generator``: links arrive during a PGA, until they make a packet.
- ``end_node``: keeps the links of the window, and does the LOCC after a packet.
- ``trial``: puts them together.

``clock`` keeps rounding, and ``recorder`` the trace's encoding, out of that story.
"""
