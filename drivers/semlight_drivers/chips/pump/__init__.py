"""The charge pumps: SC621A, SC624 and SC653."""
