"""Which BSs and links can be used, judged from what the cloud hears and does not hear."""
