"""Run after test_reboot.py has asked for a reboot."""
