"""An agent's expected cost and failure probability, without sampling."""
