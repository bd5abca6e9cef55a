"""Running work items on any workers, and saving the record of each as it ends."""
