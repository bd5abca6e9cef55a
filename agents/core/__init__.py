"""What all agents share: their contract, the rule for ties, and the weights on the other objectives."""
