"""The information relaxation behind the lower bound on the expected cost.

A controller is told the whole day in advance, but each step charges it the cost that was to be *expected* before the
step. An honest agent pays that on average too, so the least cost of such a day is a lower bound in the mean over days
(Brown, Smith and Sun, Operations Research, 2010). `expected_miss` has a step's expected cost, `programme` the linear
programme of a day, and `survival` the choice of the step in which a day fails.
"""
