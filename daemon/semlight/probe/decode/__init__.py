"""semlight-probe decode: from a capture file to runs of one level, and from those to writes."""
