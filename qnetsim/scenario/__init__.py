"""What the user asked for: sessions, hardware, network, units, and the scenario file."""
