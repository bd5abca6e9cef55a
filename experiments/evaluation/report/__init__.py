"""A comparison and a verification as files, figures and tables."""
