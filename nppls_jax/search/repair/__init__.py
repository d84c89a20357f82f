"""The default search for a kept schedule: it starts from that, and changes it only where that pays."""
