"""The compiled parts of the agents. They step through the environment's own kernel."""
