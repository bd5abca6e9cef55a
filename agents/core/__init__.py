"""What all agents share: their contract, their objectives, and what they may ask of the model."""
