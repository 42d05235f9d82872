"""Packet laws: how long a PGA needs for a packet, on each kind of link."""
