"""Reading a MATPOWER case file, without running it."""
