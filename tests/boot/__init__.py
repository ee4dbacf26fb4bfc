"""From U-Boot to the service, on an emulated i.MX6. scripts/test-boot runs these."""
