"""The day-ahead plan: the economic dispatch of the generators, and the linear programmes behind it."""
