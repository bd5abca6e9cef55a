"""The first stage: from a file's bytes, or a DataFrame, to sheets of text.

The content decides the format, not the name, and nothing is written to disk. A new format is one more file here,
which `containers.py` calls.
"""
