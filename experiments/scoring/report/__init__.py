"""A score's files, and how it is shown: as tables in Markdown and LaTeX, as a figure, and in the terminal."""
