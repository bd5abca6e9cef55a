"""Scripts that the maintainers run with `python -m`, to make shipped files and some of the manual's figures."""
