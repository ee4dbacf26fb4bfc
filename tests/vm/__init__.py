"""Tests on a real kernel and a real systemd. They run as root in the guest of scripts/test-vm."""
