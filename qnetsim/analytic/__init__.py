"""Pure mathematics: a packet law for each kind of link, allocation, the Markov chain and the completion law."""
