"""Sums of packet times: how long a link needs when each PGA lasts until its packet."""
