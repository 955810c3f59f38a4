"""What a replay keeps of a flight, and the figures and verdicts that are drawn from it."""
