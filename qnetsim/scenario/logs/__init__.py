"""Laboratory logs of the times at which a link delivered entanglement."""
