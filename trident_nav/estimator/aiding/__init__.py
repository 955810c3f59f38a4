"""One module per aiding source. Each fills the same `Innovation` record."""
