"""What the tests stand on. Nothing here imports semlight: it is judged from outside."""
