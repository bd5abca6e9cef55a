"""The built-in tasks, and the loading and saving of scenarios."""
