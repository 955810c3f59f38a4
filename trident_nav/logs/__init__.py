"""Log readers and writers."""
