"""Plan in, trials and events out: the SimPy processes, the policies and the compiled engine."""
