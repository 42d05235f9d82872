"""Pure mathematics: the packet law, allocation, the Markov chain and the completion law."""
