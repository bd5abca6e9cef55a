"""Reading a MATPOWER case file, without running it.

`statements.py` cuts the file into statements, `program.py` follows them with the help of `arithmetic.py`, and
`source.py` names the columns of the resulting tables. `tables.py` checks those, and `case.py` makes a `Case` of them.
"""
