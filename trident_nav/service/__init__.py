"""What the node needs to run unattended: its saved state, its recorder and its readiness."""
