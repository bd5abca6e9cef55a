"""What the commands' reports share: files, pages, figures and text. What users have named stays text in each."""
