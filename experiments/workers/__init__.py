"""Running tasks on any workers, and saving each as it ends."""
