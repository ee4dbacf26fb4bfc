"""semlight-probe check: examines a board from the outside in, with the daemon stopped."""
