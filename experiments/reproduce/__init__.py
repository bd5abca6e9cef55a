"""What reproduces the published figures: the paper's study, the baselines' results and the speed benchmark."""
