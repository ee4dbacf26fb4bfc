"""Dimming by itself: joins the host's sensors to the rules in policy/, and those to a light."""
