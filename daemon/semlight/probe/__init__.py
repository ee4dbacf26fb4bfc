"""semlight-probe: finds out why a board is dark. It uses the config and the drivers alone."""
