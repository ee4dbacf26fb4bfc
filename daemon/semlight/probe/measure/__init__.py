"""semlight-probe measure: compares a chip's real currents with those that semlight assumes."""
