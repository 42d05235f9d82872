"""The kinds of event. The SimPy model records these numbers, and a trace has their names in lower case."""

PGA_START, PGA_SKIP, LINK, PACKET, PGA_END, LOCC_START, LOCC_END, PREEMPT = range(8)
SESSION_COMPLETE, SESSION_SHORT, SESSION_ADMITTED, SESSION_REFUSED = range(8, 12)
PGA_GRANT, PGA_CUT, FALLBACK_START, FALLBACK_END = range(12, 16)

EVENTS = tuple(name.lower() for name in list(globals()) if name.isupper())
