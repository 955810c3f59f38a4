"""report.html: its page and its plots."""
