"""The numerical study of Badings, Hartmanns, Jansen and Suilen (2021), which `gridbalance study` runs on this model.

Begin with `cells.py`: a cell is one case of the study, and `run` plays them all. `findings` sets the results beside
the figures in `paper`. `table`, the two files of figures and `report` show them.
"""
