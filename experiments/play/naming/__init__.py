"""From an agent's or wrapper's name, class or object to what a worker needs to build it."""
