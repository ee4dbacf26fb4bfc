"""What is wanted of each device, and making it so. Knows nothing of D-Bus."""
