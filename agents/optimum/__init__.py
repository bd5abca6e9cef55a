"""Dynamic programming on the reduced model: the optimum, its policy, trade-offs, advantages and lower bounds.

`reduction` says where the reduced model holds, and `value_tables` solves it. The other modules are built on those two.
"""
