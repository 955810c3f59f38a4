"""How the filter doubts itself, so that no sigma claims more than the data supports."""
