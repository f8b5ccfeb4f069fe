"""The run folder: writing, reading, migrating and auditing it."""
