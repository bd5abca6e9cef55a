"""Scripts that the maintainers run with `python -m`. Each stands alone, and says at its top how it is run.

`policies` and `fit_rts` make shipped files again. `checks`, `tuning` and `variants` print figures of the manual.
"""
