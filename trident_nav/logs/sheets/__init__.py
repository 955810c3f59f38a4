"""Logs as tables of text: CSV and its kin, in one file or in one for each sensor."""
