"""Readers of other people's files: measured series, MATPOWER cases, and tables of daily reserves."""
