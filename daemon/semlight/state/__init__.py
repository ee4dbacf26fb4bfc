"""What is saved, for the next start and for the next boot."""
